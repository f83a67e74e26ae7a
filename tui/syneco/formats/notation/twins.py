"""A name that lacks a value beside a like one that is given and never used: most likely, one is a slip of the pen."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

from syneco.formats.notation.vocabulary import spelling

_ALIKE = 0.6  # difflib's ratio: gama is like gamma and K1 like K, but r1 is not like r2
_MOST_COMPARED = 50  # names, since the text is read again at every key
_LONGEST_COMPARED = 40  # letters of each


@dataclass(frozen=True)
class Twins:
    unused: str
    missing: str
    line: int
    """Where the unused name is given."""

    def __str__(self) -> str:
        facts = f"{self.unused} is given but unused, and {self.missing} has no value"
        return f"Line {self.line}: {facts}: did you mean {self.missing}?"


def _folded(name: str) -> str:
    return spelling(name)[:_LONGEST_COMPARED].casefold().replace("_", "")


def find_twins(unused: Mapping[str, int], new: Iterable[str], without_start: Iterable[str]) -> Iterator[Twins]:
    """`unused` has each name's line. Besides the `new` names, a start may be meant: n0 for N(0)."""
    wanted = {_folded(name): name for name in islice(new, _MOST_COMPARED)}
    starts = {_folded(f"{species}0"): f"{species}(0)" for species in without_start}
    for name, line in islice(unused.items(), _MOST_COMPARED):
        if (folded := _folded(name)) in starts and folded not in wanted:
            yield Twins(name, starts[folded], line)
        elif near := get_close_matches(folded, wanted, 1, _ALIKE):
            yield Twins(name, wanted[near[0]], line)
