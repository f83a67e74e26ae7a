"""`syneco sweep`. Ctrl+C stops it, and what is done by then is still printed."""

from argparse import Namespace
from collections.abc import Sequence
from functools import partial

from rich.text import Text

from syneco.cli.against import Against
from syneco.cli.figure import FigureOption
from syneco.cli.options import check_species, picture_size
from syneco.cli.output import Output, stoppable
from syneco.errors import ModelError, place
from syneco.model.evaluate import to_value
from syneco.model.model import Model
from syneco.solver.continuation.axis import Axis, check_timing, diagram_values, read_axis
from syneco.solver.continuation.curves.results import Curves
from syneco.solver.left_out import Scope
from syneco.solver.runtime.workers import open_workers
from syneco.solver.sweeps.grid import Grid, cell_count, final_states, outcome_map
from syneco.views.chart import Chart
from syneco.views.compare.baseline import Baseline
from syneco.views.compare.data import BASELINE, CASE, PRESENT, in_case, with_baseline_rows
from syneco.views.data import Rows
from syneco.views.diagram.choice import telling_species
from syneco.views.diagram.data import diagram_data, diagram_rows
from syneco.views.look import Look
from syneco.views.maps.data import chunk_rows, curve_columns, curve_rows, grid_data, grid_header, widened

_BELOW_A_GRID = 3  # lines of words around its picture


def run(arguments: Namespace) -> None:
    """Print a bifurcation diagram, or a grid of outcomes or of runs."""
    width, height = picture_size(arguments.size)
    out = Output(arguments, width)
    figure, model = FigureOption(out), out.model(Scope.RUNS)
    check_species(model, arguments.species)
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
    against = Against(arguments, model)
    against.compute(lambda baseline: check_timing(baseline, axes))
    stopped: list[BaseException] = []
    if is_diagram:
        _diagram(out, figure, model, against, axes[0], height, stopped)
    else:
        _grid(out, figure, model, against, axes, height, stopped)
    if stopped:
        out.remark(["stopped; these results are partial"])
        raise stopped[0]


def _drawn_species(out: Output, model: Model, usual: int = 0) -> int:
    return model.species.index(out.arguments.species) if out.arguments.species else usual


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
    out: Output,
    figure: FigureOption,
    model: Model,
    against: Against,
    axis: Axis,
    height: int,
    stopped: list[BaseException],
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

    def analysis(own: Model) -> Diagram:
        diagram = Diagram(axis, (), (), ())
        with stoppable(stopped):
            for stage in () if stopped else diagram_in_stages(own, axis):
                diagram = stage
        return diagram

    diagram = analysis(model)
    species = _drawn_species(out, model, telling_species(model, diagram))
    within = against.within([axis.name])
    baseline = against.compute(lambda own: diagram if within else analysis(own))
    drawn = None if within else baseline

    def chart(look: Look) -> Chart:
        # JSON and CSV need no charts, which are slow to import.
        from syneco.views.compare.charts import compared_diagram_chart

        return compared_diagram_chart(diagram, model, drawn, species, look, lens=lens, within=within)

    if figure.is_wanted:
        figure.write(chart)
    if out.arguments.json:
        as_data = partial(diagram_data, model=model)
        out.json(as_data(diagram) | against.data(baseline, as_data))
    elif out.arguments.csv:
        out.csv(with_baseline_rows(diagram, baseline, partial(diagram_rows, model=model)))
    else:
        from syneco.views.compare.charts import baseline_events_view
        from syneco.views.diagram.chart import diagram_listing

        listing = diagram_listing(diagram, model, chart(out.look), out.look, height, lens)
        events = [baseline_events_view(drawn.result, model)] if drawn else []
        out.show(listing, *against.heading(out.look), *_place_lines([axis], within), *events)


def _place_lines(axes: Sequence[Axis], within: Model | None) -> list[Text]:
    from syneco.views.compare.place import place_text

    return [Text(place_text(axes, within), "faint")] if within else []


def _curves(model: Model, axes: tuple[Axis, Axis], stopped: list[BaseException]) -> Curves:
    from syneco.solver.continuation.curves.trace import curves_in_stages

    curves = Curves(axes)
    with stoppable(stopped):
        for stage in () if stopped else curves_in_stages(model, axes):
            curves = stage
    return curves


def _grid(
    out: Output,
    figure: FigureOption,
    model: Model,
    against: Against,
    axes: Sequence[Axis],
    height: int,
    stopped: list[BaseException],
) -> None:
    arguments = out.arguments
    compute = final_states if arguments.simulate else outcome_map

    def write(rows: Rows, case: str) -> None:
        out.csv(in_case(rows, case) if against.model else rows)

    def analysis(own: Model, case: str) -> Grid | None:
        # CSV is written as it comes and only a figure needs the cells, so memory stays flat however large the grid.
        is_kept = figure.is_wanted or not arguments.csv
        grid = Grid.empty(axes, len(model.species) if arguments.simulate else 0) if is_kept else None
        with stoppable(stopped), open_workers(arguments.jobs, arguments.dask) as workers:
            if arguments.csv and case == PRESENT:
                more = curve_columns(model) if arguments.curves else []
                write([grid_header(axes, model, arguments.simulate) + more], CASE)
            for chunk in () if stopped else compute(own, axes, workers):
                if arguments.csv:
                    rows = chunk_rows(chunk, axes)
                    write(widened(rows, model) if arguments.curves else rows, case)
                if grid is not None:
                    grid.add(chunk)
        return grid

    grid = analysis(model, PRESENT)
    if arguments.curves:
        curves = _curves(model, (axes[0], axes[1]), stopped)
        if grid is not None:
            grid.curves = curves
        if arguments.csv:
            write(curve_rows(curves), PRESENT)
            out.remark(curves.notes)
    other = against.compute(partial(analysis, case=BASELINE))
    if grid is not None:
        baseline = Baseline(other.model, other.result) if other and other.result else None
        _show_grid(out, figure, model, against, grid, baseline, height)


def _show_grid(
    out: Output,
    figure: FigureOption,
    model: Model,
    against: Against,
    grid: Grid,
    baseline: Baseline[Grid] | None,
    height: int,
) -> None:
    names, species = [axis.name for axis in grid.axes], _drawn_species(out, model)
    within = against.within(names)
    drawn = None if within else baseline
    if figure.is_wanted:
        from syneco.views.compare.grid import compared_grid_chart

        figure.write(lambda look: compared_grid_chart(grid, model, drawn, look, species, within))
    if out.arguments.json:
        as_data = partial(grid_data, model=model)
        out.json(as_data(grid) | against.data(baseline, as_data))
    elif not out.arguments.csv:
        from syneco.views.compare.grid import changes_text, compared_grid_picture
        from syneco.views.maps.grid import grid_listing

        picture = compared_grid_picture(grid, model, drawn, out.look, height - _BELOW_A_GRID, species, within=within)
        changes = [Text(changes_text(drawn.result, grid, model, species, "--simulate"))] if drawn and names[1:] else []
        out.show(
            grid_listing(grid, model, picture, out.look),
            *against.heading(out.look),
            *_place_lines(grid.axes, within),
            *changes,
        )
