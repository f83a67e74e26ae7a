"""Names that XPPAUT accepts: short, ASCII, not its own, and different in more than letter case."""

import re
from collections.abc import Iterable

from syneco.formats.names import Names, spelt
from syneco.formats.xppaut.syntax import NOT_OFFERED
from syneco.model.expression import ARITY

_WORDS = "t pi ln then else flr ceil not int sum of shift ishift del_shft erfc set end start nxxqq total dt"
_MOUSE = "mouse_x mouse_y mouse_vx mouse_vy"
_RESERVED = {*ARITY, *NOT_OFFERED, *_WORDS.split(), *_MOUSE.split(), *(f"arg{index}" for index in range(1, 21))}
_LONGEST_NAME = 9
_LONGEST_SET_NAME = 30


class OdeNames(Names):
    """For variables, parameters and functions."""

    def __init__(self) -> None:
        super().__init__(_RESERVED, _LONGEST_NAME, ignores_case=True)

    def new(self, wanted: str) -> str:
        return super().new(re.sub(r"^(?![A-Za-z])", "x", re.sub(r"[^A-Za-z0-9_]", "", spelt(wanted))))


def set_names(scenarios: Iterable[str]) -> dict[str, str]:
    """A name for each scenario's `set`, which XPPAUT also gives to a file of results."""
    pool = Names((), _LONGEST_SET_NAME, ignores_case=True)
    stems = {name: re.sub(r"[^A-Za-z0-9_.-]", "_", spelt(name)) for name in scenarios}
    unchanged_first = sorted(stems, key=lambda name: stems[name] != name)
    return {name: pool.new(stems[name] if stems[name].strip("_.") else "scenario") for name in unchanged_first}
