"""`syneco sweep`. Ctrl+C stops it, and what is done by then is still printed."""

from argparse import Namespace
from collections.abc import Sequence

from syneco.cli.figure import FigureOption
from syneco.cli.options import picture_size
from syneco.cli.output import Output, stoppable
from syneco.errors import ModelError, place, unknown
from syneco.model.evaluate import to_value
from syneco.model.model import Model
from syneco.solver.continuation.axis import Axis, check_timing, diagram_values, read_axis
from syneco.solver.continuation.curves.results import Curves
from syneco.solver.left_out import Scope
from syneco.solver.runtime.workers import open_workers
from syneco.solver.sweeps.grid import Grid, cell_count, final_states, outcome_map
from syneco.views import data


def run(arguments: Namespace) -> None:
    """Print a bifurcation diagram, or a grid of outcomes or of runs."""
    width, height = picture_size(arguments.size)
    out = Output(arguments, width)
    figure, model = FigureOption(out), out.model(Scope.RUNS)
    if arguments.species is not None and arguments.species not in model.species:
        raise unknown("species", arguments.species, model.species)
    if arguments.species and (len(arguments.vary) == 2) != arguments.simulate:
        raise ModelError("--species is for a diagram over one parameter, or for --simulate over two")
    if len(arguments.vary) > 2:
        raise ModelError("--vary can be given once or twice")
    if arguments.curves and (len(arguments.vary) != 2 or arguments.simulate):
        raise ModelError("--curves is for a map of outcomes: give --vary twice, and no --simulate")
    is_diagram = len(arguments.vary) == 1 and not arguments.simulate
    lens_options = (arguments.x_range, arguments.y_range, arguments.log, arguments.log_x, arguments.unstable)
    if any(lens_options) and not is_diagram:
        raise ModelError("--x-range, --y-range, --log, --log-x and --unstable are for a diagram over one parameter")
    count = diagram_values(model) if is_diagram else Axis.count
    axes = [read_axis(model, text, count) for text in arguments.vary]
    cell_count(axes)
    check_timing(model, axes)
    stopped: list[KeyboardInterrupt] = []
    if is_diagram:
        _diagram(out, figure, model, axes[0], height, stopped)
    else:
        _grid(out, figure, model, axes, height, stopped)
    if stopped:
        out.remark(["stopped; these results are partial"])
        raise stopped[0]


def _drawn_species(out: Output, model: Model) -> int:
    return model.species.index(out.arguments.species or model.species[0])


def _read_span(flag: str, text: str | None, log: bool) -> tuple[float, float] | None:
    if text is None:
        return None
    with place(flag):
        ends = [float(to_value(end)) for end in text.split(":")]
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise ModelError("write LOW:HIGH, with the lower value first")
        if log and ends[0] <= 0:
            raise ModelError("a logarithmic scale needs positive values")
    return ends[0], ends[1]


def _diagram(
    out: Output, figure: FigureOption, model: Model, axis: Axis, height: int, stopped: list[KeyboardInterrupt]
) -> None:
    from syneco.solver.continuation.bifurcation import Diagram, diagram_in_stages
    from syneco.views.diagram.lens import Lens

    arguments = out.arguments
    x_span = _read_span("--x-range", arguments.x_range, arguments.log_x)
    y_span = _read_span("--y-range", arguments.y_range, arguments.log)
    if x_span and not (x_span[0] < axis.high and axis.low < x_span[1]):
        raise ModelError("--x-range lies outside the range of --vary")
    if arguments.log_x and axis.high <= 0:
        raise ModelError("--log-x needs a range with positive values")
    lens = Lens(x_span, y_span, arguments.log_x, arguments.log, arguments.unstable)
    diagram = Diagram(axis, (), (), ())
    with stoppable(stopped):
        for stage in diagram_in_stages(model, axis):
            diagram = stage
    species = _drawn_species(out, model)
    if figure.is_wanted:
        from syneco.views.diagram.chart import diagram_chart  # JSON and CSV need no charts, which are slow to import

        figure.write(lambda look: diagram_chart(diagram, model, species, look, lens=lens))
    if out.arguments.json:
        out.json(data.diagram_data(diagram, model))
    elif out.arguments.csv:
        out.csv(data.diagram_rows(diagram, model))
    else:
        from syneco.views.diagram.chart import diagram_listing

        out.show(diagram_listing(diagram, model, out.look, height, species, lens))


def _curves(model: Model, axes: tuple[Axis, Axis], stopped: list[KeyboardInterrupt]) -> Curves:
    from syneco.solver.continuation.curves.trace import curves_in_stages

    curves = Curves(axes)
    with stoppable(stopped):
        for stage in () if stopped else curves_in_stages(model, axes):
            curves = stage
    return curves


def _grid(
    out: Output, figure: FigureOption, model: Model, axes: Sequence[Axis], height: int, stopped: list[KeyboardInterrupt]
) -> None:
    arguments = out.arguments
    compute = final_states if arguments.simulate else outcome_map
    # CSV is written as it comes and only a figure needs the cells kept, so memory stays flat however large the grid.
    is_kept = figure.is_wanted or not arguments.csv
    grid = Grid.empty(axes, len(model.species) if arguments.simulate else 0) if is_kept else None
    with stoppable(stopped), open_workers(arguments.jobs, arguments.dask) as workers:
        if arguments.csv:
            more = data.curve_columns(model) if arguments.curves else []
            out.csv([data.grid_header(axes, model, arguments.simulate) + more])
        for chunk in compute(model, axes, workers):
            if arguments.csv:
                rows = data.chunk_rows(chunk, axes)
                out.csv(data.widened(rows, model) if arguments.curves else rows)
            if grid is not None:
                grid.add(chunk)
    if arguments.curves:
        curves = _curves(model, (axes[0], axes[1]), stopped)
        if grid is not None:
            grid.curves = curves
        if arguments.csv:
            out.csv(data.curve_rows(curves))
            out.remark(curves.notes)
    if grid is not None and figure.is_wanted:
        from syneco.views.grid import grid_chart

        figure.write(lambda look: grid_chart(grid, model, look, _drawn_species(out, model)))
    if grid is not None and arguments.json:
        out.json(data.grid_data(grid, model))
    elif grid is not None and not arguments.csv:
        from syneco.views.grid import grid_listing

        out.show(grid_listing(grid, model, out.look, height, _drawn_species(out, model)))
