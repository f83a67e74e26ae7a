"""Screen 5."""

from fractions import Fraction

from syneco.app.engine import Answer
from syneco.app.keys import Key
from syneco.app.messages import Job
from syneco.app.pages.base import ResultPage
from syneco.app.pane import Lines
from syneco.app.session import round_step
from syneco.solver.equilibria.portrait import HOLDS, Plane
from syneco.views.data import Rows
from syneco.views.phase import phase_chart, phase_note
from syneco.views.plot import Plot

_MOST_KEPT = 8


class PhasePage(ResultPage):
    """Two species against each other. On its nullclines a species does not change; the arrows show which way both
    change between them. Labelled equilibria lie in this plane, and faint ones are projected onto it."""

    name = "phase"
    remembered = ("axes", "hold", "zoom", "kept")
    axes: list[int] = [0, 1]  # noqa: RUF012 (copied for each model)
    kept: list[dict[str, str]] = []  # noqa: RUF012
    hold = HOLDS[0]
    zoom = 1.0

    @property
    def _names(self) -> list[str]:
        return [self.model.species[axis % len(self.model.species)] for axis in self.axes]

    def job(self) -> Job:
        kept = tuple({name: Fraction(value) for name, value in start.items()} for start in self.kept)
        return Job("phase", self.model, (Plane(self._names[0], self._names[1], self.hold, self.zoom, kept),))

    def offered_keys(self) -> list[Key]:
        others = len(self.model.species) - len(set(self._names))
        needless = ["axis"] * (len(self.model.species) == 1) + ["hold"] * (not others) + ["clear"] * (not self.kept)
        return [key for key in super().offered_keys() if key.action not in needless]

    def do_start(self, across: int, up: int) -> None:
        name, now = self._names[not across], self.model.initial[self._names[not across]]
        size = abs(float(now)) or 1.0
        if self.result:
            portrait = self.result[0]
            low, high = portrait.x_span if across or name == self._names[0] else portrait.y_span
            size = high - low
        moved = now + (across or up) * round_step(size / 20)
        self.session.change_model(self.model.with_values({name: max(moved, Fraction(0)) if now >= 0 else moved}))

    def do_keep(self) -> None:
        start = {name: str(value) for name, value in self.model.initial.items()}
        self.kept = [*(other for other in self.kept if other != start), start][-_MOST_KEPT:]
        self.bench.say("This run is kept. The arrows move the start of the next.")

    def do_clear(self) -> None:
        self.kept = []

    def do_axis(self, axis: int) -> None:
        self.axes[axis] = (self.axes[axis] + 1) % len(self.model.species)

    def do_hold(self) -> None:
        self.hold = HOLDS[(HOLDS.index(self.hold) + 1) % len(HOLDS)]

    def do_zoom(self, direction: int) -> None:
        self.zoom = min(2.0**10, max(2.0**-20, self.zoom * 2.0**direction))

    def draw_result(self, answer: Answer, width: int, height: int) -> Lines:
        portrait, found = answer.value
        note = phase_note(answer.job.model, portrait)
        below = self.painter.lines(width, note) if note else []
        chart = phase_chart(answer.job.model, portrait, found, self.look, (width, height))
        return self.painter.lines(width, Plot(chart, height - len(below), self.look)) + below

    def rows(self) -> Rows:
        portrait = self.current[0]
        lines = [(f"run {number}", path) for number, path in enumerate(portrait.runs, 1)]
        lines += [
            (f"nullcline {k} of {name}", line) for name, own in portrait.curves.items() for k, line in enumerate(own, 1)
        ]
        return [["curve", *self._names], *([label, *point] for label, line in lines for point in line.tolist())]

    def command(self) -> list[str]:
        return ["plot", "--phase", ",".join(self._names)]
