"""Screen 8."""

from dataclasses import replace
from functools import partial

import numpy as np
from rich.text import Text
from textual.geometry import Size

from syneco.app.jobs import DiagramJob, GridJob
from syneco.app.keys import Key, Screen
from syneco.app.pages.base import ManuscriptPart
from syneco.app.pages.result import ResultPage
from syneco.app.pane import Lines
from syneco.app.prompt import Question
from syneco.app.session import ValueKind
from syneco.errors import ModelError
from syneco.model.frozen import Frozen
from syneco.model.model import Model
from syneco.solver.continuation.axis import Axis, at_value, read_axis, usual_axis
from syneco.solver.continuation.bifurcation import Diagram
from syneco.solver.engine.outcome import Outcome
from syneco.solver.sweeps.grid import Chunk, Grid
from syneco.views import data
from syneco.views.chart import Chart
from syneco.views.diagram import diagram_chart, reading
from syneco.views.diagram_words import events_view
from syneco.views.grid import GridMap, basis, finals_chart, grid_chart
from syneco.views.layout import notes, window
from syneco.views.look import PAPER
from syneco.views.numbers import short
from syneco.views.plot import Plot

_CURSOR_STOPS = 60  # about one to a column of a small terminal
_MAP_MARGIN = Size(7, 5)  # what a map's axes, legend and reading take from the page
_LARGEST_MAP = Size(120, 40)  # more cells would take longer than the finer picture is worth
_FLOW_VALUES = 41  # a flow's attractor costs a long run at each value
_DOTS_PER_CELL = 2  # across, in braille: cheap values get one for each dot
_MOST_READ_OFF = 6  # species whose last values fit on the line below a map


class SweepPage(ResultPage[Diagram | Grid]):
    """How the outcome depends on the parameter chosen with [ and ]. Solid lines are stable equilibria, broken ones
    unstable. Letters mark events: T transcritical, Y pitchfork, B other branch point, F fold, H Hopf, P flip (period
    doubling), N Neimark-Sacker, I infinity. With a second axis it is a map of outcomes; with two starts, of basins of
    attraction."""

    name = Screen.SWEEP
    remembered = ("spans", "second", "by_runs", "drawn", "cursor")
    spans: dict[str, list[float]] = {}  # noqa: RUF012 (copied for each model)
    cursor: dict[str, float] = {}  # noqa: RUF012
    second = ""
    by_runs = False
    drawn = 0
    _scenario: str | None = None

    def follow(self, model: Model | None) -> None:
        super().follow(model)
        if model and model.scenario != self._scenario:
            self._scenario, self.spans, self.cursor = model.scenario, {}, {}

    @property
    def _names(self) -> list[str]:
        """The chosen value, and the second axis. A start alone moves no equilibrium, so it gets a partner."""
        model, selected = self.model, self.session.selected
        first = next(iter(model.defaults)) if selected.kind is ValueKind.SETTING else selected.name
        second = self.second
        if second == first or (not second and first in model.species and not self.by_runs):
            pool = [*model.species, *model.defaults] if first in model.species else list(model.defaults)
            second = next((name for name in pool if name != first), "")
        return [first, second] if second else [first]

    def _counts(self, is_map: bool) -> list[int]:
        """How many values each axis gets."""
        if is_map:
            room = self.size - _MAP_MARGIN
            return [min(_LARGEST_MAP.width, room.width), min(_LARGEST_MAP.height, room.height)]
        return [_DOTS_PER_CELL * self.size.width if self.model.discrete or self.by_runs else _FLOW_VALUES]

    @property
    def axes(self) -> list[Axis]:
        names = self._names
        counts = self._counts(is_map=len(names) > 1)
        for name in names:
            # A range is kept, so that a nudge does not move the picture, until the value moves out of it.
            now, span = float(self.model.values[name]), self.spans.get(name)
            if span is None or (now != span[2] and not span[0] <= now <= span[1]):
                usual = usual_axis(self.model, name, 2)
                self.spans[name] = [usual.low, usual.high, now]
        return [Axis(name, self.spans[name][0], self.spans[name][1], count) for name, count in zip(names, counts)]

    def job(self) -> DiagramJob | GridJob:
        axes, changes = self.axes, self.model.changes
        others = Frozen((name, value) for name, value in changes.values.items() if name not in self._names)
        model = replace(self.model, changes=replace(changes, values=others))
        return GridJob(model, tuple(axes), self.by_runs) if axes[1:] or self.by_runs else DiagramJob(model, axes[0])

    def offered_keys(self) -> list[Key]:
        has_events = isinstance(self.job(), DiagramJob)
        renamed = {
            "event": "event" if has_events else "species" if self.by_runs else "",
            "mode": "outcomes" if self.by_runs else "runs",
        }
        return [replace(key, footer=renamed.get(key.action, key.footer)) for key in super().offered_keys()]

    def _at(self, axis: Axis) -> float:
        return min(axis.high, max(axis.low, self.cursor.get(axis.name, float(self.model.values[axis.name]))))

    def _cell(self, axis: Axis) -> int:
        return round((self._at(axis) - axis.low) / (axis.high - axis.low) * (axis.count - 1))

    def do_cursor(self, across: int, up: int) -> None:
        axes = self.axes
        if up and not axes[1:]:
            self.drawn = (self.drawn - up) % (len(self.model.species) + 1)
            return
        axis = axes[0 if across else 1] if axes[1:] else replace(axes[0], count=_CURSOR_STOPS + 1)
        index = max(0, min(axis.count - 1, self._cell(axis) + across + up))
        self.cursor[axis.name] = self._rounded(axis, float(axis.at(np.array(index))))

    def _rounded(self, axis: Axis, value: float) -> float:
        return round(value, 3 - int(np.floor(np.log10(axis.high - axis.low))))

    def do_adopt(self) -> None:
        values = {axis.name: self._at(axis) for axis in self.axes}
        self.session.change_model(at_value(self.model, values))
        self.cursor = {}
        self.display.say(
            "Now " + ", ".join(f"{name} = {short(value, 7)}" for name, value in values.items()) + " on every screen."
        )

    def do_event(self, direction: int) -> None:
        if isinstance(self.job(), GridJob):
            self.drawn = (self.drawn + direction) % len(self.model.species)
            return
        diagram = self.current
        assert isinstance(diagram, Diagram)
        if values := [event.value for event in diagram.events][::direction]:
            axis = self.axes[0]
            self.cursor[axis.name] = next((v for v in values if (v - self._at(axis)) * direction > 0), values[0])

    def do_mode(self) -> None:
        self.by_runs = not self.by_runs

    def _read(self, text: str) -> str:
        axis = read_axis(self.model, text, 2)
        self.spans[axis.name] = [axis.low, axis.high, float(self.model.values[axis.name])]
        return axis.name

    def do_range(self) -> None:
        name = self._names[0]
        text = ":".join(short(end, 7) for end in self.spans[name][:2])
        self.prompt.ask(Question(f"Range of {name} (low:high):", lambda span: self._read(f"{name}={span}"), text))

    def do_second(self) -> None:
        def accept(text: str) -> None:
            if text.partition("=")[0].strip() == self._names[0]:
                raise ModelError("The two axes must vary different things.")
            self.second = text and self._read(text)

        options = list(self.model.defaults)
        name = self._names[-1] if self._names[1:] else options[(options.index(self._names[0]) + 1) % len(options)]
        usual = usual_axis(self.model, name, 2)
        text = f"{name}=" + ":".join(short(end, 7) for end in self.spans.get(name, [usual.low, usual.high])[:2])
        self.prompt.ask(Question("Second axis (empty for none):", accept, text))

    def draw_result(self, result: Diagram | Grid, model: Model, width: int, height: int) -> Lines:
        if isinstance(result, Grid):
            return self._draw_grid(result, model, width, height)
        return self._draw_diagram(result, model, width, height)

    def _draw_diagram(self, diagram: Diagram, model: Model, width: int, height: int) -> Lines:
        value, events, lines = self._at(diagram.axis), list(diagram.events), self.painter.lines
        species = self.drawn if self.drawn < len(model.species) else None
        where = (f"{diagram.axis.name} = {short(value, 7)}: ", "heading")
        below = self.painter.line(width, Text.assemble(where, reading(diagram, model, value, species)))
        nearest = min(range(len(events)), key=lambda index: abs(events[index].value - value), default=0)
        shown = [events[index] for index in window(len(events), nearest, max(2, height // 6))]
        below += lines(width, events_view(diagram, shown, value), *notes(diagram.notes))[: height // 3]
        chart = diagram_chart(diagram, model, species, self.look, value)
        return lines(width, Plot(chart, height - len(below), self.look)) + below

    def _draw_grid(self, grid: Grid, model: Model, width: int, height: int) -> Lines:
        cell = [self._cell(axis) for axis in grid.axes]
        index = cell[0] + grid.axes[0].count * sum(cell[1:])
        outcome = grid.outcomes[index] or "not done yet"
        if grid.final is not None and grid.outcomes[index] is Outcome.COMPLETED:
            outcome = ", ".join(
                f"{name} = {short(value)}" for name, value in zip(model.species[:_MOST_READ_OFF], grid.final[:, index])
            )
        where = ", ".join(
            f"{axis.label(model)} = {short(float(axis.at(np.array(k))))}" for axis, k in zip(grid.axes, cell)
        )
        below = self.painter.line(width, Text.assemble((f"At {where}: ", "heading"), outcome))
        below += self.painter.lines(width, Text(basis(grid, model), "faint"))
        room, species = height - len(below), self.drawn % len(model.species)
        if not grid.axes[1:]:
            return (
                self.painter.lines(
                    width, Plot(finals_chart(grid, model, self.look, self._at(grid.axes[0])), room, self.look)
                )
                + below
            )
        picture = GridMap(grid, model, room, self.look, species, (cell[0], cell[1]))
        return self.painter.lines(width, picture) + below

    def rows(self) -> data.Rows:
        result = self.current
        if not isinstance(result, Grid):
            return data.diagram_rows(result, self.model)
        done = np.flatnonzero(result.outcomes.astype(bool))
        chunk = Chunk(done, result.outcomes[done], None if result.final is None else result.final[:, done])
        return [data.grid_header(result.axes, self.model, self.by_runs), *data.chunk_rows(chunk, result.axes)]

    def figure(self) -> Chart:
        result, count = self.current, len(self.model.species)
        if isinstance(result, Grid):
            return grid_chart(result, self.model, PAPER, self.drawn % count)
        return diagram_chart(result, self.model, self.drawn if self.drawn < count else None, PAPER)

    def manuscript_part(self) -> ManuscriptPart | None:
        from syneco.views.manuscript import report_parts

        result = self.current
        return partial(report_parts.events_table, result) if isinstance(result, Diagram) and result.events else None

    def swept_axis(self) -> Axis | None:
        job = self.job()
        return job.axis if isinstance(job, DiagramJob) else None

    def command(self) -> list[str]:
        varied = [word for a in self.axes for word in ("--vary", f"{a.name}={a.low!r}:{a.high!r}:{a.count}")]
        return ["sweep", *varied, "--simulate"] if self.by_runs else ["sweep", *varied]
