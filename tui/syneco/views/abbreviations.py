"""Short names for species, where there is a column for each."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

from rich.cells import cell_len


@lru_cache(maxsize=32)
def abbreviations(names: tuple[str, ...], width: int) -> tuple[str, ...]:
    """All different, and within `width` cells if that is enough to number them.

    Daphnia magna becomes DapMag or Dm, as on a field sheet, and OTU12 becomes O12. A name that fits is kept.
    """
    taken = set(names)
    usual = Counter(next(_candidates(name, width), "") for name in names if cell_len(name) > width)
    codes = []
    for number, name in enumerate(names, 1):
        code = name
        if cell_len(name) > width:
            # A code that would suit two species goes to neither.
            free = (code for code in _candidates(name, width) if usual[code] <= 1 and code not in taken)
            code = next(free, str(number))
            while code in taken:
                code += "'"
        taken.add(code)
        codes.append(code)
    return tuple(codes)


@lru_cache(maxsize=32)
def with_initials(names: tuple[str, ...], width: int) -> tuple[str, ...]:
    """If any is wider than `width`, binomials as in D. magna; unless two would then be the same."""
    shorter = tuple(re.sub(r"^([A-Z])[a-z]{2,}[ _.](?=[a-z]{3})", r"\1. ", name) for name in names)
    return shorter if max(map(cell_len, names)) > width and len(set(shorter)) == len(names) else names


def _candidates(name: str, width: int) -> Iterator[str]:
    """The usual code first, and then those that end in another of the name's letters."""
    words = re.findall(r"[^\W\d_]+|\d+", name) or [name]
    first, last = words[0], words[-1]
    if len(words) == 1:
        head, tail = "", first
    elif last.isdigit():
        head, tail = first[: max(0, width - len(last))], last
    else:
        head = first[: max((width + 1) // 2, width - len(last))]
        tail = last.capitalize() if len(head) > 1 else last
    kept = width - len(head) - 1
    endings = [tail] if tail.isdigit() or len(tail) <= kept else [tail[:kept] + letter for letter in tail[kept:]]
    return (head + ending for ending in endings if cell_len(head + ending) <= width)
