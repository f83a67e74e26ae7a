"""Perturbations, reached from screen 3."""

from itertools import combinations

from rich.text import Text

from syneco.app.jobs.choice import Choice
from syneco.app.jobs.equilibria import PerturbationJob
from syneco.app.keys import Screen
from syneco.app.pages.choosing import SubjectPage
from syneco.app.pane import Lines
from syneco.app.prompt import Question
from syneco.model.evaluate import to_value
from syneco.solver.equilibria.perturbation import Perturbation
from syneco.solver.left_out import Scope
from syneco.views.chart import Chart, Key
from syneco.views.data import Rows
from syneco.views.look import PAPER
from syneco.views.numbers import short
from syneco.views.perturbation import perturbation_chart, solution
from syneco.views.plot import Plot, legend_lines

_MOST_PAIRED = 8  # species whose planes are offered: 28 planes are enough to step through
_MOST_STRETCH = 64.0  # six presses either way
_ROOM_FOR_THE_PLOT = 8  # lines that a long solution must leave


class PerturbationPage(SubjectPage[Perturbation]):
    """The distance u from an equilibrium, by the linearised equations and by the true ones. Where the two part, the
    disturbance is no longer small."""

    name, parent = Screen.PERTURBATION, Screen.EQUILIBRIA
    scope = Scope.EQUATIONS
    remembered = ("given", "row", "plane", "stretch")
    given: dict[str, float] = {}  # noqa: RUF012 (copied for each model)
    row = plane = 0
    stretch = 1.0

    def choose(self, choice: Choice | None) -> None:
        if not self.is_chosen(choice):
            self.stretch = 1.0
        super().choose(choice)

    def job(self) -> PerturbationJob:
        return PerturbationJob(self.model, self.choice, dict(self.given), self.stretch)

    @property
    def _planes(self) -> list[tuple[int, int] | None]:
        return [None, *combinations(range(min(_MOST_PAIRED, len(self.model.species))), 2)]

    def do_move(self, step: int) -> None:
        self.row = (self.row + step) % len(self.model.species)

    def do_plane(self, step: int) -> None:
        self.plane = (self.plane + step) % len(self._planes)

    def do_zoom(self, step: int) -> None:
        self.stretch = min(_MOST_STRETCH, max(1 / _MOST_STRETCH, self.stretch * 2.0**step))

    def do_edit(self) -> None:
        name = self.model.species[self.row]

        def accept(text: str) -> None:
            self.given[name] = float(to_value(text))

        now = self.given.get(name, self.result.value.start[name] if self.result else 0.0)
        self.prompt.ask(Question(f"u{self.row + 1}(0) =", accept, short(now)))

    def draw_subject(self, result: Perturbation, width: int, height: int) -> Lines:
        keys = [Key("", "", f"Around {result.equilibrium.label}:", "heading")]
        for index, value in enumerate(result.start.values()):
            keys.append(Key("", "", f"u{index + 1}(0) = {short(value)}", "chosen" if index == self.row else ""))
        words: list[Text] = legend_lines(keys, width)
        head = self.painter.lines(width, *words, solution(result, self.model.discrete))[: height - _ROOM_FOR_THE_PLOT]
        chart = perturbation_chart(result, self.look, self._planes[self.plane])
        return head + self.painter.lines(width, Plot(chart, height - len(head), self.look))

    def rows(self) -> Rows:
        result = self.current.value
        header = ["t", *(f"{kind} {name}" for kind in ("linear", "true") for name in result.start)]
        return [
            header,
            *([t, *a, *b] for t, a, b in zip(result.t.tolist(), result.linear.tolist(), result.true.tolist())),
        ]

    def figure(self) -> Chart:
        return perturbation_chart(self.current.value, PAPER, self._planes[self.plane], self.model.discrete)

    def command(self) -> list[str]:
        given = [word for name, value in self.given.items() for word in ("--by", f"{name}={value!r}")]
        return ["perturb", *self.at_option, *given]
