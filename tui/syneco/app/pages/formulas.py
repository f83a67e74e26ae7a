"""Screen 6."""

from typing import Any

from rich.text import Text

from syneco.app.engine import Answer
from syneco.app.messages import Job
from syneco.app.pages.base import PeriodPage
from syneco.app.pane import Lines
from syneco.solver.equilibria.formulas import Formulas
from syneco.views.formulas import assumptions, formula_heading, formula_source, formula_view, status
from syneco.views.layout import notes, window


class FormulasPage(PeriodPage):
    """Each equilibrium in the model's own symbols. It exists, with those species positive, when every condition
    under "exists if" holds, and is then stable when those under "stable if" do. In the Jacobian and the polynomial a
    species' name stands for its value there."""

    name = "formulas"
    remembered = ("period", "label")
    label = ""

    def job(self) -> Job:
        return Job("closed_forms", self.model, (self.period,))

    def _place(self, derived: Formulas) -> int:
        labels = [formula.label for formula in derived.equilibria]
        if self.label in labels:
            return labels.index(self.label)
        ranks = [{"stable": 2, "infeasible": 0}.get(status(formula, self.model), 1) for formula in derived.equilibria]
        return max(range(len(ranks)), key=lambda index: (ranks[index], index))

    def do_move(self, step: int) -> None:
        if (derived := self.result) and derived.equilibria:
            self.label = derived.equilibria[(self._place(derived) + step) % len(derived.equilibria)].label
            self.offset = 0

    def is_empty(self, result: Any) -> bool:
        return not result.equilibria

    def draw_result(self, answer: Answer, width: int, height: int) -> Lines:
        derived, model, lines = answer.value, answer.job.model, self.painter.lines
        if not derived.equilibria:
            return lines(width, *(notes(derived.notes) or [Text(f"There is none of period {answer.job.args[0]}.")]))
        place, strip = self._place(derived), Text()
        for index in window(len(derived.equilibria), place, width // 6):
            strip.append(f" {derived.equilibria[index].label} ", "chosen" if index == place else "faint")
        formula = derived.equilibria[place]
        self.label = formula.label  # so that a nudge changes the marks, and not the subject
        heading = formula_heading(formula, model)
        if strip.cell_len + heading.cell_len > width:
            head = self.painter.line(width, strip) + lines(width, heading)
        else:
            head = self.painter.line(width, Text.assemble(strip, "  ", heading[len(formula.label) :]))
        view = formula_view(formula, model, self.look, width)
        body = lines(width, view, Text(assumptions(derived), "faint"), *notes(derived.notes))
        head += [[]] * (len(head) + len(body) < height)
        return head + self.scrolled(body, height - len(head), "down scrolls")

    def result_text(self, result: Any) -> str:
        return formula_source(result.equilibria[self._place(result)]) if result.equilibria else " ".join(result.notes)

    def command(self) -> list[str]:
        return ["formulas", *self.period_option]
