"""The statements of an XPPAUT file: comments dropped, continued lines joined, arrays written out."""

import re
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from syneco.errors import ModelError, place
from syneco.model.evaluate import constant
from syneco.model.expression import Expression, names
from syneco.model.parser import PLAIN_SIGNS, parse

Statement = tuple[int, str]
_RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})\s*\]")
_SUBSCRIPT = re.compile(r"\[([^\[\]]*)\]")
_XPPAUT_SUBSCRIPT = re.compile(r"j(\s*[-+*]\s*\d+)?|-?\d+")
_LONGEST_ARRAY = 5000
_MOST_STATEMENTS = 50_000
_MOST_ARRAY_TEXT = 500_000  # characters, in all the arrays of a file once they are written out


def statements(text: str, notes: list[str]) -> Iterator[Statement]:
    """Each statement before `done`, with the number of its line. Where XPPAUT reads another, `notes` gains a line."""
    for count, statement in enumerate(_expanded(_logical_lines(text, notes), notes)):
        if count == _MOST_STATEMENTS:
            raise ModelError(f"too many statements (the limit is {_MOST_STATEMENTS:,}, arrays included)", statement[0])
        yield statement


def _logical_lines(text: str, notes: list[str]) -> Iterator[Statement]:
    pending: list[str] = []
    first = 0
    lines = [*map(str.strip, text.translate(PLAIN_SIGNS).split("\n")), "", ""]
    for number, (line, following) in enumerate(pairwise(lines), 1):
        if re.match(r"#include\s+\S+$", line, re.IGNORECASE):
            raise ModelError("'#include' is not offered; paste that file's lines in its place", number)
        if not line.startswith("#") and re.search(r"\bint\s*[\[{]", line, re.IGNORECASE):
            raise ModelError("'int' (an integral equation) is not offered", number)
        line, _, comment = ("", "", line) if line.startswith('"') else line.partition("#")
        line = line.strip()
        if "\\" in comment and following and not following.startswith(("#", '"')):
            notes.append(f"Line {number + 1} is read here; XPPAUT joins it to the comment above, at its backslash.")
        if "=" in comment and re.match(r"[pni][a-z]*\s+\w", line, re.IGNORECASE):
            notes.append(f"Line {number}: the comment is left out here; XPPAUT may read it as more values.")
        first = first if pending else number
        if line.endswith("\\"):
            pending.append(line[:-1])
            continue
        line, pending = "".join([*pending, line]), []
        if re.fullmatch(r"d(one|on|o)?|done\s[^=]*|end", line, re.IGNORECASE):
            return
        if line:
            yield first, line


def _expanded(lines: Iterator[Statement], notes: list[str]) -> Iterator[Statement]:
    written = 0
    for number, line in lines:
        found = _RANGE.search(line)
        if not found:
            if not line.startswith("%"):
                yield number, line
            continue
        first, last = int(found[1]), int(found[2])
        indices = range(first, last + 1) if first <= last else range(first, last - 1, -1)
        if len(indices) > _LONGEST_ARRAY:
            raise ModelError(f"the array is too long (the limit is {_LONGEST_ARRAY:,})", number)
        block = [(number, _RANGE.sub("[j]", line))]
        if line.startswith("%"):
            block = []
            while not (inner := next(lines, (number, "%")))[1].startswith("%"):
                block.append(inner)
        written += len(indices) * sum(len(pattern) for _, pattern in block)
        if written > _MOST_ARRAY_TEXT:
            raise ModelError(f"the arrays are too long (the limit is {_MOST_ARRAY_TEXT:,} characters in all)", number)
        if first > last and re.match(r"\w+\[j\]\(0\)", block[0][1] if block else ""):
            notes.append(f"Line {number}: these starts are used here; XPPAUT may skip (0)= over a falling range.")
        notes += [note for statement in block for note in _subscript_notes(*statement)]
        for index in indices if block else ():
            for row, pattern in block:
                with place("array", row):
                    yield row, _at_index(pattern, index)


def _subscript_notes(line: int, pattern: str) -> list[str]:
    others = [text for text in _SUBSCRIPT.findall(pattern) if not _XPPAUT_SUBSCRIPT.fullmatch(text)]
    known = "[j], [j+n], [j-n] and [j*n]"
    return [f"Line {line}: [{text[:30]}] is computed here; XPPAUT may misread all but {known}." for text in others[:1]]


def _at_index(pattern: str, index: int) -> str:
    def subscript(match: re.Match[str]) -> str:
        value = int(constant(_subscript(match[1]), {"j": Fraction(index)}))
        # XPPAUT pastes the digits in, so [j]^2 at -1 is -1^2. After a name that would quietly subtract.
        follows_a_name = re.fullmatch(r"\w", pattern[match.start() - 1 : match.start()])
        return f"({value})" if value < 0 and follows_a_name else str(value)

    return _SUBSCRIPT.sub(subscript, pattern)


@lru_cache(maxsize=256)
def _subscript(text: str) -> Expression:
    expression = parse(text.lower())
    if set(names(expression)) - {"j"}:
        raise ModelError(f"the subscript [{text}] may only use j")
    return expression
