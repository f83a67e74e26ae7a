"""Which rows of a list of equilibria are shown, and in what order."""

from enum import StrEnum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from syneco.model.model import Model
from syneco.solver.equilibria.equilibrium import Equilibria, Stability
from syneco.views.shortlist import is_long, search_equilibria, stable_first, with_verdict


class RowFilter(StrEnum):
    ALL = auto()
    FEASIBLE = auto()
    STABLE = auto()
    USUAL = auto()
    """Until the user chooses: all of a short list, and the feasible rows of a long one."""


_FILTERS = (RowFilter.ALL, RowFilter.FEASIBLE, RowFilter.STABLE)


class Selection(NamedTuple):
    found: Equilibria
    shown: RowFilter
    """Never `USUAL`."""
    rows: list[int]
    searched: int
    """How many rows the filter leaves to the search."""
    reading: str
    """How the query was understood."""

    @property
    def next_filter(self) -> RowFilter:
        """A short list narrows first, and a long one first shows what it hid."""
        step = -1 if is_long(self.found) else 1
        return _FILTERS[(_FILTERS.index(self.shown) + step) % len(_FILTERS)]

    @property
    def hidden_text(self) -> str:
        hidden = len(self.found) - self.searched
        if self.shown is RowFilter.ALL:
            return ""
        if is_long(self.found) and self.shown is RowFilter.FEASIBLE:
            return f"The stable ones come first. v shows the {hidden:,} infeasible too." if hidden else ""
        return f"{self.shown.capitalize()} rows only, with {hidden:,} hidden: v changes that."


@lru_cache(maxsize=2)
def select(found: Equilibria, model: Model, shown: RowFilter, query: str, codes: tuple[str, ...]) -> Selection:
    """In the papers' order, unless they are picked from a long list."""
    if shown is RowFilter.USUAL:  # a search looks at every row, unless the user has chosen otherwise
        shown = RowFilter.FEASIBLE if is_long(found) and not query and found.feasible.any() else RowFilter.ALL
    masks = {RowFilter.FEASIBLE: found.feasible, RowFilter.STABLE: with_verdict(found, Stability.STABLE)}
    searched = masks.get(shown, np.ones(len(found), dtype=bool))
    matches = search_equilibria(found, model, query, codes)
    kept = searched & matches.kept
    is_ranked = is_long(found) and (query or shown is not RowFilter.ALL)
    rows = stable_first(found, kept) if is_ranked else np.flatnonzero(kept).tolist()
    return Selection(found, shown, rows, int(searched.sum()), matches.reading)
