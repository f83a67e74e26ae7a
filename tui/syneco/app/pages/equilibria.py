"""Screen 3."""

from typing import Any

from rich.text import Text

from syneco.app.engine import Answer
from syneco.app.messages import Job
from syneco.app.pages.base import PeriodPage
from syneco.app.painter import plain_text
from syneco.app.pane import Lines
from syneco.errors import ModelError
from syneco.solver.equilibria.equilibrium import Equilibria
from syneco.views.data import Rows, equilibria_rows
from syneco.views.equilibria import TWO_READINGS, census, detail, equilibria_table, footnotes, full_listing
from syneco.views.layout import window

_FILTERS = ("all", "feasible", "stable")


class EquilibriaPage(PeriodPage):
    """Every equilibrium, labelled by who is present. Stable: every small disturbance dies away. Unstable: one grows.
    Marginal: the linearisation does not decide. An infeasible row has a negative population; it is listed to show
    why those species cannot live together."""

    name = "equilibria"
    remembered = ("period", "label", "filter")
    label = ""
    filter = "all"

    def job(self) -> Job:
        return Job("equilibria", self.model, (self.period,))

    def _rows(self, found: Equilibria) -> list[int]:
        if self.filter == "all":
            return list(range(len(found)))
        return found.where("stable") if self.filter == "stable" else found.where("stable", "marginal", "unstable")

    def _place(self, found: Equilibria, rows: list[int]) -> int:
        """Where the chosen row is among those shown. Until the user moves, it is the most telling one."""
        row = found.find(self.label)
        return next((rows.index(option) for option in (row, found.most_telling()) if option in rows), 0)

    def do_move(self, step: int) -> None:
        if (found := self.result) and (rows := self._rows(found)):
            self.label = found.label(rows[max(0, min(len(rows) - 1, self._place(found, rows) + step))])
            self.offset = 0

    def do_filter(self) -> None:
        self.filter = _FILTERS[(_FILTERS.index(self.filter) + 1) % len(_FILTERS)]

    def do_certify(self) -> None:
        self.bench.show("stability")

    def do_disturb(self) -> None:
        from syneco.app.pages.perturbation import PerturbationPage

        if self.period > 1:
            raise ModelError("Perturbations are offered around a fixed point: P goes back to those.")
        found = self.result
        rows = self._rows(found) if found else []
        if found is not None and not rows:
            raise ModelError("There is no equilibrium here to disturb.")
        page = self.bench.show("perturbation")
        assert isinstance(page, PerturbationPage)
        page.choose(found.label(rows[self._place(found, rows)]) if rows else "")

    def is_empty(self, result: Any) -> bool:
        return not len(result)

    def draw_result(self, answer: Answer, width: int, height: int) -> Lines:
        found, lines = answer.value, self.painter.lines
        rows = self._rows(found)
        filtered = f"; {self.filter} rows only" * (self.filter != "all")
        notes = [Text(census(found) + filtered, "faint"), *footnotes(found)]
        summary = lines(width, *notes, *[Text(TWO_READINGS, "faint")] * bool(found.discrete and rows))
        if not rows:
            return summary
        place = self._place(found, rows)
        below = lines(width, detail(answer.job.model, found[rows[place]], self.look, with_state=width < 70))
        room = max(3, min(8, height // 2), height - 2 - len(summary) - max(len(below), 7)) // found.period
        shown = [rows[index] for index in window(len(rows), place, room)]
        table = lines(width, equilibria_table(found, shown, self.look, width, rows[place]))
        if len(shown) < len(rows):
            summary[:1] = self.painter.line(width, Text(f"Row {place + 1:,} of {census(found)}{filtered}", "faint"))
        spare = height - len(table) - len(summary)
        shown_below: Lines = [[]] * (spare > len(below)) + self.scrolled(below, spare)
        return self.with_run_below(table + summary + shown_below, width, height)

    def result_text(self, result: Any) -> str:
        return plain_text(self.painter.lines(120, full_listing(self.model, result, self.look, 120)))

    def rows(self) -> Rows:
        return equilibria_rows(self.current)

    def command(self) -> list[str]:
        return ["equilibria", *self.period_option]
