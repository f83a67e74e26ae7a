"""The statements of an XPPAUT file: comments dropped, continued lines joined, arrays written out."""

import re
from collections.abc import Iterator
from fractions import Fraction

from syneco.errors import ModelError, place
from syneco.model.evaluate import constant
from syneco.model.expression import names
from syneco.model.parser import PLAIN_SIGNS, parse

Statement = tuple[int, str]
_RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})\s*\]")
_LONGEST_ARRAY = 5000
_MOST_STATEMENTS = 50_000


def statements(text: str) -> Iterator[Statement]:
    """Each statement before `done`, with the number of its line."""
    for count, statement in enumerate(_expanded(_logical_lines(text))):
        if count == _MOST_STATEMENTS:
            raise ModelError(f"too many statements (the limit is {_MOST_STATEMENTS:,}, arrays included)", statement[0])
        yield statement


def _logical_lines(text: str) -> Iterator[Statement]:
    pending, first = "", 0
    for number, line in enumerate([*text.translate(PLAIN_SIGNS).split("\n"), ""], 1):
        line = line.strip()
        if re.match(r"#include\s+\S+$", line, re.IGNORECASE):
            raise ModelError("'#include' is not offered; paste that file's lines in its place", number)
        if not line.startswith("#") and re.search(r"\bint\s*[\[{]", line, re.IGNORECASE):
            raise ModelError("'int' (an integral equation) is not offered", number)
        line = "" if line.startswith('"') else line.partition("#")[0].strip()
        first = first if pending else number
        if line.endswith("\\"):
            pending += line[:-1]
            continue
        line, pending = pending + line, ""
        if re.fullmatch(r"d(one|on|o)?|done\s+[^=]*|end", line, re.IGNORECASE):
            return
        if line:
            yield first, line


def _expanded(lines: Iterator[Statement]) -> Iterator[Statement]:
    for number, line in lines:
        found = _RANGE.search(line)
        if not found:
            if not line.startswith("%"):
                yield number, line
            continue
        if int(found[2]) - int(found[1]) >= _LONGEST_ARRAY:
            raise ModelError(f"the array is too long (the limit is {_LONGEST_ARRAY:,})", number)
        block = [(number, _RANGE.sub("[j]", line))]
        if line.startswith("%"):
            block = []
            while not (inner := next(lines, (number, "%")))[1].startswith("%"):
                block.append(inner)
        for index in range(int(found[1]), int(found[2]) + 1 if block else 0):
            for row, pattern in block:
                with place("array", row):
                    yield row, _at_index(pattern, index)


def _at_index(pattern: str, index: int) -> str:
    def subscript(match: re.Match[str]) -> str:
        expression = parse(match[1].lower())
        if set(names(expression)) - {"j"}:
            raise ModelError(f"the subscript [{match[1]}] may only use j")
        value = int(constant(expression, {"j": Fraction(index)}))
        return str(value) if value >= 0 else f"({value})"

    return re.sub(r"\[([^\[\]]*)\]", subscript, pattern)
