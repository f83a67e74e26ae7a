"""The half of screen 8 that shows maps over two values, and grids of runs."""

from dataclasses import replace

import numpy as np
from rich.text import Text

from syneco.app.jobs.analyses import GridJob
from syneco.app.pages.sweep_axes import SweepAxes
from syneco.app.pane import Lines
from syneco.errors import ModelError
from syneco.model.model import Model
from syneco.solver.continuation.curves.results import Curves
from syneco.solver.engine.outcome import Outcome
from syneco.solver.sweeps.grid import Chunk, Grid
from syneco.views import data
from syneco.views.chart import Chart
from syneco.views.curves import point_meaning, point_name, point_place, remarks
from syneco.views.grid import GridMap, basis, finals_chart, grid_chart
from syneco.views.layout import notes
from syneco.views.look import PAPER
from syneco.views.numbers import short
from syneco.views.plot import Plot

_MOST_READ_OFF = 6  # species whose last values fit on the line below a map


class GridHalf(SweepAxes):
    shows_curves = True

    def _grid_job(self) -> GridJob:
        return GridJob(self._unswept_model, tuple(self.axes), self.by_runs)

    def _grid_footers(self) -> dict[str, str]:
        """The footer's words for the actions that mean something else here."""
        if self.by_runs:
            return {"event": "species", "mode": "outcomes", "curves": ""}
        result = self.result
        curves = result.curves if isinstance(result, Grid) else None
        has_points = self.shows_curves and curves and curves.points
        return {"event": "point" if has_points else "", "curves": "curves" if curves and curves.curves else ""}

    def do_curves(self) -> None:
        if not self.is_grid or self.by_runs:
            raise ModelError("Curves are drawn over a map of outcomes: y adds a second axis, and v leaves the runs.")
        self.shows_curves = not self.shows_curves

    def _shown(self, grid: Grid) -> Grid:
        return grid if self.shows_curves else replace(grid, curves=None)

    def _has_curves(self, grid: object) -> bool:
        return bool(self.shows_curves and isinstance(grid, Grid) and grid.curves and grid.curves.curves)

    def _move_on_grid(self, across: int, up: int) -> None:
        axes = self.axes
        if across or axes[1:]:
            self._step_cursor(axes[0 if across else 1], across + up)

    def _next_on_grid(self, direction: int) -> None:
        if self.by_runs:
            self.drawn = (self.drawn + direction) % len(self.model.species)
            return
        grid = self.current
        assert isinstance(grid, Grid)
        if not (grid.curves and grid.curves.points):
            is_done = grid.curves and grid.curves.finished
            raise ModelError("This map has no special points." if is_done else "No special point has been found yet.")
        places = list(dict.fromkeys((point.x, point.y) for point in grid.curves.points))[::direction]
        now = (self._at(grid.axes[0]), self._at(grid.axes[1]))
        place = places[(places.index(now) + 1) % len(places) if now in places else 0]
        self.cursor, self.shows_curves = {axis.name: value for axis, value in zip(grid.axes, place)}, True

    def _point_lines(self, curves: Curves, width: int) -> Lines:
        """Two lines on the special point at the cursor, if there is one."""
        now = tuple(map(self._at, curves.axes))
        for number, point in enumerate(curves.points, 1):
            if (point.x, point.y) == now:
                which = f"{point_name(point)} point ({number} of {len(curves.points)})"
                where = Text.assemble((f"At {point_place(point, curves)}: ", "heading"), which)
                meaning = point_meaning(point)
                return self.painter.line(width, where) + self.painter.line(
                    width, Text(f"{meaning[0].upper()}{meaning[1:]}.")
                )
        return []

    def _draw_grid(self, grid: Grid, model: Model, width: int, height: int) -> Lines:
        grid = self._shown(grid)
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
        if grid.curves:
            below = self._point_lines(grid.curves, width) or below
            below += self.painter.lines(width, *notes(remarks(grid.curves)))[: max(2, height // 8)]
        room, species = height - len(below), self.drawn % len(model.species)
        if not grid.axes[1:]:
            return (
                self.painter.lines(
                    width, Plot(finals_chart(grid, model, self.look, self._at(grid.axes[0])), room, self.look)
                )
                + below
            )
        picture = GridMap(grid, model, room, self.look, species, (self._at(grid.axes[0]), self._at(grid.axes[1])))
        return self.painter.lines(width, picture) + below

    def _grid_rows(self, grid: Grid) -> data.Rows:
        done = np.flatnonzero(grid.outcomes.astype(bool))
        chunk = Chunk(done, grid.outcomes[done], None if grid.final is None else grid.final[:, done])
        header, rows = data.grid_header(grid.axes, self.model, self.by_runs), data.chunk_rows(chunk, grid.axes)
        if not (grid.curves and self._has_curves(grid)):
            return [header, *rows]
        return [header + data.curve_columns(self.model), *data.widened(rows, self.model), *data.curve_rows(grid.curves)]

    def _grid_figure(self, grid: Grid) -> Chart:
        return grid_chart(
            grid if self._has_curves(grid) else replace(grid, curves=None),
            self.model,
            PAPER,
            self.drawn % len(self.model.species),
        )

    def _grid_command(self) -> list[str]:
        flags = ["--simulate"] if self.by_runs else ["--curves"] if self._has_curves(self.result) else []
        return ["sweep", *self._vary_options, *flags]
