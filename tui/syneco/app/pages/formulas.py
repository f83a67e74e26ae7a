"""Screen 6."""

from functools import partial

from rich.text import Text

from syneco.app.jobs.analyses import FormulasJob, FormulasResult
from syneco.app.keys import Screen
from syneco.app.pages.base import ManuscriptPart
from syneco.app.pages.result import PeriodPage
from syneco.app.pane import Lines
from syneco.model.model import Model
from syneco.solver.equilibria.formulas import Formulas
from syneco.solver.left_out import Scope
from syneco.views.continua import common_shape
from syneco.views.equilibria import totals_text
from syneco.views.formulas.listing import (
    Status,
    assumptions,
    formula_heading,
    formula_source,
    formula_view,
    remarks,
    status,
)
from syneco.views.layout import notes, window

_LABEL_WIDTH = 6  # cells that a label such as E12 takes in the strip, with its padding
_OTHER_TOTALS = "These ignore the start's {}, which 3 keeps: its rows and verdicts may differ."
_INTEREST = {Status.INFEASIBLE: 0, Status.FEASIBLE: 1, Status.NOT_STABLE: 1, Status.STABLE: 2}


class FormulasPage(PeriodPage[FormulasResult]):
    """Each equilibrium in the model's own symbols. It exists, with those species positive, when every condition
    under "exists if" holds, and is then stable when those under "stable if" do. A species' name stands for its value
    there, and any other new name is defined under "with". With a delay, it is stable below the critical delay."""

    name = Screen.FORMULAS
    scope = Scope.EQUATIONS
    remembered = ("period", "label")
    shows_summary = True
    label = ""

    def job(self) -> FormulasJob:
        return FormulasJob(self.model, self.period)

    def _place(self, derived: Formulas) -> int:
        labels = [formula.label for formula in derived.listed]
        if self.label in labels:
            return labels.index(self.label)
        ranks = [_INTEREST[status(formula, self.model)] for formula in derived.listed]
        return max(range(len(ranks)), key=lambda index: (ranks[index], index))

    def do_move(self, step: int) -> None:
        if (result := self.result) and (derived := result.derived).listed:
            self.label = derived.listed[(self._place(derived) + step) % len(derived.listed)].label
            self.offset = 0

    def is_empty(self, result: FormulasResult) -> bool:
        return not result.derived.listed

    def _beside_the_table(self, period: int) -> list[Text]:
        """Why screen 3 may list other states than these."""
        if not (summary := self.summary) or period > 1:
            return []
        found = summary.found
        said = [_OTHER_TOTALS.format(totals_text(found.totals))] if found.totals else []
        if found.continua:
            said.append(f"3 also has {common_shape(list(found.continua))} of equilibria, which has no formula here.")
        return notes([" ".join(said)] if said else [])

    def draw_result(self, result: FormulasResult, model: Model, width: int, height: int) -> Lines:
        derived, lines = result.derived, self.painter.lines
        table = lines(width, *self._beside_the_table(result.period))
        if not derived.listed:
            return table + lines(
                width, *(list(remarks(derived, self.look)) or [Text(f"There is none of period {result.period}.")])
            )
        place, strip = self._place(derived), Text()
        for index in window(len(derived.listed), place, width // _LABEL_WIDTH):
            strip.append(f" {derived.listed[index].label} ", "chosen" if index == place else "faint")
        formula = derived.listed[place]
        self.label = formula.label  # so that a nudge changes the marks, and not the subject
        heading = formula_heading(formula, model)
        if strip.cell_len + heading.cell_len > width:
            head = self.painter.line(width, strip) + lines(width, heading)
        else:
            head = self.painter.line(width, Text.assemble(strip, "  ", heading[len(formula.label) :]))
        view = formula_view(formula, model, self.look, width)
        body = table + lines(width, view, Text(assumptions(derived), "faint"), *remarks(derived, self.look))
        if len(head) + len(body) < height:
            head.append([])
        return head + self.scrolled(body, height - len(head), "down scrolls")

    def result_text(self, result: FormulasResult) -> str:
        derived = result.derived
        if not derived.listed:
            return " ".join(derived.notes)
        return formula_source(derived.listed[self._place(derived)])

    def manuscript_part(self) -> ManuscriptPart | None:
        from syneco.views.manuscript import report_formulas

        derived = self.current.derived
        if not derived.listed:
            return None
        return partial(report_formulas.closed_form, derived.listed[self._place(derived)], self.model)

    def command(self) -> list[str]:
        return ["formulas", *self.period_option]
