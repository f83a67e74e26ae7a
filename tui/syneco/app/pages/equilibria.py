"""Screen 3."""

from enum import StrEnum, auto
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from rich.text import Text

from syneco.app.jobs.analyses import EquilibriaJob
from syneco.app.keys import Screen
from syneco.app.pages.base import ManuscriptPart
from syneco.app.pages.comparing import ComparingPage
from syneco.app.pages.result import PeriodPage
from syneco.app.pages.search import SearchPage
from syneco.app.painter import plain_text
from syneco.app.pane import Lines
from syneco.errors import ModelError
from syneco.model.claim import StateClaim
from syneco.model.model import Model
from syneco.solver.continuation.matching import Matching, match
from syneco.solver.equilibria.equilibrium import Equilibria, Stability
from syneco.solver.left_out import Scope
from syneco.views.compare.baseline import Baseline
from syneco.views.compare.data import matching_rows
from syneco.views.compare.equilibria import changes_summary, row_detail
from syneco.views.data import Rows, equilibria_rows
from syneco.views.equilibria import (
    TWO_READINGS,
    census,
    detail,
    equilibria_table,
    footnotes,
    full_listing,
    species_codes,
)
from syneco.views.layout import window
from syneco.views.shortlist import is_long, search_equilibria, stable_first, with_verdict

if TYPE_CHECKING:
    from syneco.solver.claims.witness import Judgement

_STATE_IN_TABLE_FROM = 70  # columns: a narrower table may cut the state short, so the detail repeats it
_FEWEST_ROWS, _USUAL_ROWS = 3, 8  # the chosen row and its neighbours; and all the rows of three species
_DETAIL_LINES = 7  # always kept free, so that the table's length does not change from row to row
_HEIGHT_PER_NEWS = 14  # what changed since the baseline gets another line for each so many of the page's
_TEXT_WIDTH = 120  # of the copied listing, whatever the terminal's is


class RowFilter(StrEnum):
    ALL = auto()
    FEASIBLE = auto()
    STABLE = auto()
    USUAL = auto()
    """Until the user chooses: all of a short list, and the feasible rows of a long one."""


class _Listed(NamedTuple):
    rows: list[int]
    searched: int
    reading: str


@lru_cache(maxsize=2)
def _listed(found: Equilibria, model: Model, shown: RowFilter, query: str, codes: tuple[str, ...]) -> _Listed:
    """In the papers' order, unless they are picked from a long list."""
    masks = {RowFilter.FEASIBLE: found.feasible, RowFilter.STABLE: with_verdict(found, Stability.STABLE)}
    searched = masks.get(shown, np.ones(len(found), dtype=bool))
    matches = search_equilibria(found, model, query, codes)
    kept = searched & matches.kept
    is_ranked = is_long(found) and (query or shown is not RowFilter.ALL)
    rows = stable_first(found, kept) if is_ranked else np.flatnonzero(kept).tolist()
    return _Listed(rows, int(searched.sum()), matches.reading)


def _matching(baseline: Baseline[Equilibria] | None, model: Model, found: Equilibria) -> Matching | None:
    """A list that is out of date may be of another period."""
    if baseline is None or baseline.result.period != found.period:
        return None
    return match(baseline.model, baseline.result, model, found)


class EquilibriaPage(SearchPage, PeriodPage[Equilibria], ComparingPage[Equilibria]):
    """Every equilibrium, labelled by who is present. Stable: every small disturbance dies away. Unstable: one grows.
    Marginal: the linearisation does not decide. An infeasible row has a negative population; it is listed to show
    why those species cannot live together. A long list opens on its feasible rows, the stable ones first."""

    name = Screen.EQUILIBRIA
    scope = Scope.EQUATIONS
    remembered = ("period", "label", "filter")
    searched = "row"
    search_hint = "Type who is present, -who is absent, a label such as E8, or a verdict."
    label = ""
    filter = RowFilter.USUAL
    _sought: "Judgement | None" = None

    def job(self) -> EquilibriaJob:
        return EquilibriaJob(self.model, self.period)

    def _shown(self, found: Equilibria) -> RowFilter:
        """A search looks at every row, unless the user has chosen otherwise."""
        if self.filter is not RowFilter.USUAL:
            return self.filter
        return RowFilter.FEASIBLE if is_long(found) and not self.query and found.feasible.any() else RowFilter.ALL

    def _listing(self, found: Equilibria) -> _Listed:
        codes = species_codes(found, range(len(found)), self.size.width)
        return _listed(found, self.model, self._shown(found), self.query, codes)

    def _rows(self, found: Equilibria) -> list[int]:
        rows = self._listing(found).rows
        if self.filter is RowFilter.USUAL and not self.query:
            chosen = found.find(self.label)
            if chosen is not None and chosen not in rows:  # a row that a nudge makes infeasible stays in sight
                return [*rows, chosen]
        return rows

    def _place(self, found: Equilibria, rows: list[int]) -> int:
        """Where the chosen row is among those shown. Until the user moves, it is the most telling one."""
        row = found.find(self.label)
        return next((rows.index(option) for option in (row, found.most_telling()) if option in rows), 0)

    def do_move(self, step: int) -> None:
        if (found := self.result) and (rows := self._rows(found)):
            self.label = found.label(rows[max(0, min(len(rows) - 1, self._place(found, rows) + step))])
            self.offset = 0

    def do_filter(self) -> None:
        """A short list narrows first, and a long one first shows what it hid."""
        found, filters = self.result, [RowFilter.ALL, RowFilter.FEASIBLE, RowFilter.STABLE]
        if found is not None:
            step = -1 if is_long(found) else 1
            self.filter = filters[(filters.index(self._shown(found)) + step) % len(filters)]

    def match_counts(self) -> tuple[int, int] | None:
        if (found := self.result) is None:
            return None
        return len(self._listing(found).rows), self._listing(found).searched

    def query_reading(self) -> str:
        return f"({self._listing(self.result).reading})" if self.result else super().query_reading()

    def choose_match(self) -> None:
        if self.query:
            self.label = ""

    def accept_search(self) -> None:
        super().accept_search()
        self.do_move(0)  # so that the row stays chosen when the search is cleared

    def seek(self, judgement: "Judgement") -> None:
        """Choose the row of a claim whose witness has been loaded, as soon as the list is there."""
        self._sought, self.query = judgement, ""
        self.period = judgement.claim.period if isinstance(judgement.claim, StateClaim) else 1
        self.take_answer()

    def take_answer(self) -> bool:
        sought, answer = self._sought, self.answer if self._sought else None
        if not (sought and sought.witness and sought.witness.model == self.model):
            self._sought = None
        elif answer and answer.job == self.job() and answer.value is not None:
            from syneco.solver.claims.witness import witnessed_label  # the first table must not wait for it

            found, self.offset = answer.value, 0
            self.label = witnessed_label(sought.claim, sought.witness, found) or ""
            if self.label and found.find(self.label) not in self._rows(found):
                self.filter = RowFilter.ALL
            self._sought = sought if found.provisional else None
        return super().take_answer()

    def do_disturb(self) -> None:
        from syneco.app.pages.perturbation import PerturbationPage

        if self.period > 1:
            raise ModelError("Perturbations are offered around a fixed point: P goes back to those.")
        found = self.result
        rows = self._rows(found) if found else []
        if found is not None and not rows:
            raise ModelError("There is no equilibrium here to disturb.")
        page = self.navigator.show(Screen.PERTURBATION)
        assert isinstance(page, PerturbationPage)
        page.choose(found.label(rows[self._place(found, rows)]) if found and rows else "")

    def do_matters(self) -> None:
        from syneco.app.pages.sensitivity import SensitivityPage

        self.do_move(0)  # which names the row under the cursor
        if self.result is not None and not self._rows(self.result):
            raise ModelError("There is no equilibrium here whose sensitivity could be given.")
        page = self.navigator.show(Screen.SENSITIVITY)
        assert isinstance(page, SensitivityPage)
        page.choose(self.label, self.period)

    def is_empty(self, result: Equilibria) -> bool:
        return not len(result)

    def _hidden_text(self, found: Equilibria) -> str:
        shown, hidden = self._shown(found), len(found) - self._listing(found).searched
        if shown is RowFilter.ALL:
            return ""
        if is_long(found) and shown is RowFilter.FEASIBLE:
            return f"The stable ones come first. v shows the {hidden:,} infeasible too." if hidden else ""
        return f"{shown.capitalize()} rows only, with {hidden:,} hidden: v changes that."

    def draw_result(self, found: Equilibria, model: Model, width: int, height: int) -> Lines:
        rows, lines, matching = self._rows(found), self.painter.lines, _matching(self.baseline, model, found)
        above, hidden = self.search_lines(width), self._hidden_text(found)
        news = (
            [changes_summary(matching, self.look, (1 + height // _HEIGHT_PER_NEWS) * (width - 8))] if matching else []
        )
        counts = lines(width, *news, Text(census(found), "faint"))
        notes = [*footnotes(found), *([Text(TWO_READINGS, "faint")] if found.discrete and rows else [])]
        summary = counts + lines(width, *([Text(hidden, "faint")] if hidden else []), *notes)
        if not rows:
            return above + summary
        place, codes = self._place(found, rows), species_codes(found, rows, width)
        against = [row_detail(matching, rows[place], self.look)] if matching else []
        below = lines(width, detail(model, found[rows[place]], self.look, width < _STATE_IN_TABLE_FROM, codes, against))
        # In a long list the details differ much in length, and the table must not jump with them.
        kept_free = max(_DETAIL_LINES, height // 2 - 2) if is_long(found) else max(len(below), _DETAIL_LINES)
        left_over = height - 2 - len(above) - len(summary) - kept_free
        room = max(_FEWEST_ROWS, min(_USUAL_ROWS, height // 2 - len(above) - bool(hidden)), left_over) // found.period
        shown = [rows[index] for index in window(len(rows), place, room)]
        table = above + lines(width, equilibria_table(found, shown, self.look, width, rows[place], matching))
        if len(shown) < len(rows):
            where = f"Row {place + 1:,} of {len(rows):,}. {hidden}"
            summary = lines(width, Text(where, "faint")) + counts + lines(width, *notes)
        spare = height - len(table) - len(summary)
        gap: Lines = [[]] if spare > len(below) else []
        return self.with_run_below(table + summary + gap + self.scrolled(below, spare), width, height)

    def result_text(self, result: Equilibria) -> str:
        listing = full_listing(
            self.model, result, self.look, _TEXT_WIDTH, _matching(self.final_baseline, self.model, result)
        )
        return plain_text(self.painter.lines(_TEXT_WIDTH, listing))

    def rows(self) -> Rows:
        matching = _matching(self.final_baseline, self.model, self.current)
        return matching_rows(matching) if matching else equilibria_rows(self.current)

    def manuscript_part(self) -> ManuscriptPart | None:
        from syneco.views.manuscript import report_parts

        rows = self._rows(self.current)
        return partial(report_parts.equilibria_table, self.current, rows) if rows else None

    def command(self) -> list[str]:
        return ["equilibria", *self.period_option, *(["--conserve"] if self.result and self.result.totals else [])]
