"""Names that XPPAUT accepts: short, ASCII, not its own, and different in more than letter case."""

import re
import unicodedata
from collections.abc import Iterable

from syneco.formats.xppaut.syntax import NOT_OFFERED
from syneco.model.expression import ARITY

_WORDS = "t pi ln then else flr ceil not int sum of shift ishift del_shft erfc set end start nxxqq"
_MOUSE = "mouse_x mouse_y mouse_vx mouse_vy"
_RESERVED = {*ARITY, *NOT_OFFERED, *_WORDS.split(), *_MOUSE.split(), *(f"arg{index}" for index in range(1, 21))}
_LONGEST_NAME = 9
_LONGEST_SET_NAME = 30


class Names:
    """Hands out each name once."""

    def __init__(self, longest: int = _LONGEST_NAME, reserved: Iterable[str] = _RESERVED) -> None:
        self._longest, self._used = longest, set(reserved)
        self._counts: dict[str, int] = {}

    def new(self, wanted: str) -> str:
        return self.unique(re.sub(r"^(?![A-Za-z])", "x", re.sub(r"[^A-Za-z0-9_]", "", spelt(wanted))))

    def unique(self, stem: str) -> str:
        name = stem = stem[: self._longest]
        while name.lower() in self._used:
            count = self._counts[stem] = self._counts.get(stem, 1) + 1
            name = f"{stem[: self._longest - 1 - len(str(count))]}_{count}"
        self._used.add(name.lower())
        return name


def set_names(scenarios: Iterable[str]) -> dict[str, str]:
    """A name for each scenario's `set`, which XPPAUT also gives to a file of results."""
    pool = Names(_LONGEST_SET_NAME, reserved=())
    stems = {name: re.sub(r"[^A-Za-z0-9_.-]", "_", spelt(name)) for name in scenarios}
    unchanged_first = sorted(stems, key=lambda name: stems[name] != name)
    return {name: pool.unique(stems[name] if stems[name].strip("_.") else "scenario") for name in unchanged_first}


def spelt(name: str) -> str:
    letters = [letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter)]
    described = ((letter, unicodedata.name(letter, "")) for letter in letters)
    return "".join(words.split()[-1].lower() if words.startswith("GREEK") else letter for letter, words in described)
