"""Screen 5."""

from dataclasses import replace
from fractions import Fraction

from syneco.app.jobs.analyses import PhaseJob, PhaseResult
from syneco.app.keys import Key, Screen
from syneco.app.pages.comparing import ComparingPage
from syneco.app.pane import Lines
from syneco.app.session import round_step
from syneco.app.worker.messages import Job
from syneco.model.model import Model
from syneco.solver.equilibria.portrait import Hold, Plane
from syneco.solver.left_out import Scope
from syneco.views.chart import Chart
from syneco.views.compare.charts import Frame, compared_phase_chart, compared_phase_note, shared_frame
from syneco.views.compare.data import with_baseline_rows
from syneco.views.data import Rows
from syneco.views.look import PAPER
from syneco.views.plot import Plot

_MOST_KEPT = 8  # each is run again at every change
_START_STOPS = 20  # about as many presses take the start across the picture
_LEAST_ZOOM, _MOST_ZOOM = 2.0**-20, 2.0**10  # so that a held key cannot shrink the plane to a point, or overflow it


class PhasePage(ComparingPage[PhaseResult]):
    """Two species against each other. On its nullclines a species does not change; the arrows show which way both
    change between them. Labelled equilibria lie in this plane, and faint ones are projected onto it. Where runs
    cannot leave the plane, a saddle has its separatrices: the stable manifold leads into it and parts the starts
    that go one way from those that go the other, and the unstable manifold shows where they go. Cycles are marked
    C if they are stable, and U if they are not."""

    name = Screen.PHASE
    scope = Scope.RUNS
    remembered = ("axes", "hold", "zoom", "kept")
    axes: list[int] = [0, 1]  # noqa: RUF012 (copied for each model)
    kept: list[dict[str, str]] = []  # noqa: RUF012
    hold = Hold.REST
    zoom = 1.0
    _frame: tuple[tuple[Model, Plane], Frame] | None = None
    """What is shared with the baseline, and the baseline and plane that it is for."""

    @property
    def _names(self) -> list[str]:
        return [self.model.species[axis % len(self.model.species)] for axis in self.axes]

    def job(self) -> PhaseJob:
        kept = tuple({name: Fraction(value) for name, value in start.items()} for start in self.kept)
        frame = self._frame[1] if self._frame and self._frame[0] == (self.compared_with, self._plane) else None
        return PhaseJob(self.model, replace(self._plane, zoom=self.zoom, kept=kept, frame=frame))

    @property
    def _plane(self) -> Plane:
        return Plane(self._names[0], self._names[1], self.hold)

    def baseline_job(self, baseline: Model) -> PhaseJob:
        return PhaseJob(baseline, replace(self.job().plane, kept=()))

    def can_stand_in(self, earlier: Job[PhaseResult], job: Job[PhaseResult]) -> bool:
        """The same plane, over another part of it."""
        assert isinstance(earlier, PhaseJob)
        return earlier.model == job.model and replace(earlier.plane, zoom=1.0, frame=None) == self._plane

    def wanted_job(self) -> Job[object] | None:
        """Once both portraits are known, they are drawn over a frame that holds both. A nudge seldom changes it."""
        answer, baseline = self.answer, self.baseline
        if baseline and answer and answer.value and answer.job == self.job():
            frame = shared_frame(baseline.result.portrait, answer.value.portrait)
            self._frame = (baseline.model, self._plane), frame
        return super().wanted_job()

    def offered_keys(self) -> list[Key]:
        others = len(self.model.species) - len(set(self._names))
        is_useful = {"axis": len(self.model.species) > 1, "hold": others > 0, "clear": bool(self.kept)}
        return [key for key in super().offered_keys() if is_useful.get(key.action, True)]

    def do_start(self, across: int, up: int) -> None:
        name = self._names[0 if across else 1]
        now = self.model.initial[name]
        size = abs(float(now)) or 1.0
        if self.result:
            portrait = self.result.portrait
            low, high = portrait.x_span if across or name == self._names[0] else portrait.y_span
            size = high - low
        moved = now + (across or up) * round_step(size / _START_STOPS)
        self.session.change_model(self.model.with_values({name: max(moved, Fraction(0)) if now >= 0 else moved}))

    def do_keep(self) -> None:
        start = {name: str(value) for name, value in self.model.initial.items()}
        self.kept = [*(other for other in self.kept if other != start), start][-_MOST_KEPT:]
        self.display.say("This run is kept. The arrows move the start of the next.")

    def do_clear(self) -> None:
        self.kept = []

    def do_axis(self, axis: int) -> None:
        self.axes[axis] = (self.axes[axis] + 1) % len(self.model.species)

    def do_hold(self) -> None:
        holds = list(Hold)
        self.hold = holds[(holds.index(self.hold) + 1) % len(holds)]

    def do_zoom(self, direction: int) -> None:
        self.zoom = min(_MOST_ZOOM, max(_LEAST_ZOOM, self.zoom * 2.0**direction))

    def draw_result(self, result: PhaseResult, model: Model, width: int, height: int) -> Lines:
        portrait, found = result
        is_same_plane = replace(portrait.plane, zoom=1.0, kept=(), frame=None) == self._plane
        baseline = self.baseline if is_same_plane else None
        note = compared_phase_note(model, portrait, baseline)
        below = self.painter.lines(width, note) if note else []
        chart = compared_phase_chart(model, portrait, found, baseline, self.look, (width, height))
        return self.painter.lines(width, Plot(chart, height - len(below), self.look)) + below

    def rows(self) -> Rows:
        return with_baseline_rows(self.current, self.final_baseline, self._curve_rows)

    def _curve_rows(self, result: PhaseResult) -> Rows:
        portrait = result.portrait
        lines = [(f"run {number}", path) for number, path in enumerate(portrait.runs, 1)]
        lines += [
            (f"nullcline {k} of {name}", line) for name, own in portrait.curves.items() for k, line in enumerate(own, 1)
        ]
        lines += [
            (f"separatrix {k}: {each.manifold} of {each.label}", each.points)
            for k, each in enumerate(portrait.separatrices, 1)
        ]
        columns = [self.model.species.index(name) for name in self._names]
        lines += [(f"cycle {k}: {each.stability}", each.path[:, columns]) for k, each in enumerate(portrait.cycles, 1)]
        return [["curve", *self._names], *([label, *point] for label, line in lines for point in line.tolist())]

    def figure(self) -> Chart:
        return compared_phase_chart(self.model, *self.current, self.final_baseline, PAPER)

    def command(self) -> list[str]:
        return ["plot", "--phase", ",".join(self._names)]
