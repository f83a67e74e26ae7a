"""Screen 3."""

from enum import StrEnum, auto
from functools import partial

from rich.text import Text

from syneco.app.jobs.analyses import EquilibriaJob
from syneco.app.keys import Screen
from syneco.app.pages.base import ManuscriptPart
from syneco.app.pages.result import PeriodPage
from syneco.app.painter import plain_text
from syneco.app.pane import Lines
from syneco.errors import ModelError
from syneco.model.model import Model
from syneco.solver.equilibria.equilibrium import Equilibria, Stability
from syneco.solver.left_out import Scope
from syneco.views.data import Rows, equilibria_rows
from syneco.views.equilibria import TWO_READINGS, census, detail, equilibria_table, footnotes, full_listing
from syneco.views.layout import window

_STATE_IN_TABLE_FROM = 70  # columns: a narrower table may cut the state short, so the detail repeats it
_FEWEST_ROWS, _USUAL_ROWS = 3, 8  # the chosen row and its neighbours; and all the rows of three species
_DETAIL_LINES = 7  # always kept free, so that the table's length does not change from row to row
_TEXT_WIDTH = 120  # of the copied listing, whatever the terminal's is


class RowFilter(StrEnum):
    ALL = auto()
    FEASIBLE = auto()
    STABLE = auto()


class EquilibriaPage(PeriodPage[Equilibria]):
    """Every equilibrium, labelled by who is present. Stable: every small disturbance dies away. Unstable: one grows.
    Marginal: the linearisation does not decide. An infeasible row has a negative population; it is listed to show
    why those species cannot live together."""

    name = Screen.EQUILIBRIA
    scope = Scope.EQUATIONS
    remembered = ("period", "label", "filter")
    label = ""
    filter = RowFilter.ALL

    def job(self) -> EquilibriaJob:
        return EquilibriaJob(self.model, self.period)

    def _rows(self, found: Equilibria) -> list[int]:
        if self.filter is RowFilter.ALL:
            return list(range(len(found)))
        if self.filter is RowFilter.STABLE:
            return found.where(Stability.STABLE)
        return found.where(*Stability)

    def _place(self, found: Equilibria, rows: list[int]) -> int:
        """Where the chosen row is among those shown. Until the user moves, it is the most telling one."""
        row = found.find(self.label)
        return next((rows.index(option) for option in (row, found.most_telling()) if option in rows), 0)

    def do_move(self, step: int) -> None:
        if (found := self.result) and (rows := self._rows(found)):
            self.label = found.label(rows[max(0, min(len(rows) - 1, self._place(found, rows) + step))])
            self.offset = 0

    def do_filter(self) -> None:
        filters = list(RowFilter)
        self.filter = filters[(filters.index(self.filter) + 1) % len(filters)]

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

    def is_empty(self, result: Equilibria) -> bool:
        return not len(result)

    def draw_result(self, found: Equilibria, model: Model, width: int, height: int) -> Lines:
        rows, lines = self._rows(found), self.painter.lines
        filtered = "" if self.filter is RowFilter.ALL else f"; {self.filter} rows only"
        notes = [Text(census(found) + filtered, "faint"), *footnotes(found)]
        if found.discrete and rows:
            notes.append(Text(TWO_READINGS, "faint"))
        summary = lines(width, *notes)
        if not rows:
            return summary
        place = self._place(found, rows)
        below = lines(width, detail(model, found[rows[place]], self.look, with_state=width < _STATE_IN_TABLE_FROM))
        left_over = height - 2 - len(summary) - max(len(below), _DETAIL_LINES)
        room = max(_FEWEST_ROWS, min(_USUAL_ROWS, height // 2), left_over) // found.period
        shown = [rows[index] for index in window(len(rows), place, room)]
        table = lines(width, equilibria_table(found, shown, self.look, width, rows[place]))
        if len(shown) < len(rows):
            summary[:1] = self.painter.line(width, Text(f"Row {place + 1:,} of {census(found)}{filtered}", "faint"))
        spare = height - len(table) - len(summary)
        gap: Lines = [[]] if spare > len(below) else []
        return self.with_run_below(table + summary + gap + self.scrolled(below, spare), width, height)

    def result_text(self, result: Equilibria) -> str:
        return plain_text(self.painter.lines(_TEXT_WIDTH, full_listing(self.model, result, self.look, _TEXT_WIDTH)))

    def rows(self) -> Rows:
        return equilibria_rows(self.current)

    def manuscript_part(self) -> ManuscriptPart | None:
        from syneco.views.manuscript import report_parts

        rows = self._rows(self.current)
        return partial(report_parts.equilibria_table, self.current, rows) if rows else None

    def command(self) -> list[str]:
        return ["equilibria", *self.period_option, *(["--conserve"] if self.result and self.result.totals else [])]
