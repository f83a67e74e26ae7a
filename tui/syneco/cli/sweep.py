"""`syneco sweep`. Ctrl+C stops it, and what is done by then is still printed."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from syneco.cli.options import picture_size
from syneco.cli.output import Output, progress_bar
from syneco.errors import ModelError
from syneco.model.model import Model
from syneco.solver.continuation.axis import Axis, read_axis
from syneco.solver.runtime.workers import open_workers
from syneco.solver.sweeps.grid import Grid, cell_count, final_states, outcome_map
from syneco.views import data


def run(arguments: Namespace) -> None:
    """Print a bifurcation diagram, or a grid of outcomes or of runs."""
    width, height = picture_size(arguments.size)
    out = Output(arguments, width)
    model = out.model()
    if len(arguments.vary) > 2:
        raise ModelError("--vary can be given once or twice")
    is_diagram = len(arguments.vary) == 1 and not arguments.simulate
    axes = [read_axis(model, text, 201 if is_diagram and model.discrete else 41) for text in arguments.vary]
    cell_count(axes)
    stopped: list[KeyboardInterrupt] = []
    if is_diagram:
        _diagram(out, model, axes[0], height, stopped)
    else:
        _grid(out, model, axes, height, stopped)
    if stopped:
        out.remark(["stopped; these results are partial"])
        raise stopped[0]


@contextmanager
def _stoppable(stopped: list[KeyboardInterrupt]) -> Iterator[None]:
    try:
        with progress_bar():
            yield
    except KeyboardInterrupt as interrupt:
        stopped.append(interrupt)


def _diagram(out: Output, model: Model, axis: Axis, height: int, stopped: list[KeyboardInterrupt]) -> None:
    from syneco.solver.continuation.bifurcation import Diagram, diagram_in_stages
    from syneco.views.diagram import diagram_listing

    diagram = Diagram(axis, (), (), ())
    with _stoppable(stopped):
        for stage in diagram_in_stages(model, axis):
            diagram = stage
    if out.arguments.json:
        out.json(data.diagram_data(diagram, model))
    elif out.arguments.csv:
        out.csv(data.diagram_rows(diagram, model))
    else:
        out.show(diagram_listing(diagram, model, out.look, height))


def _grid(out: Output, model: Model, axes: Sequence[Axis], height: int, stopped: list[KeyboardInterrupt]) -> None:
    arguments = out.arguments
    compute = final_states if arguments.simulate else outcome_map
    # CSV is written as it comes and nothing is kept, so memory stays flat however large the grid.
    grid = None if arguments.csv else Grid.empty(axes, len(model.species) if arguments.simulate else 0)
    with _stoppable(stopped), open_workers(arguments.jobs, arguments.dask) as workers:
        if grid is None:
            out.csv([data.grid_header(axes, model, arguments.simulate)])
        for chunk in compute(model, axes, workers):
            if grid is None:
                out.csv(data.chunk_rows(chunk, axes))
            else:
                grid.add(chunk)
    if grid is not None and arguments.json:
        out.json(data.grid_data(grid, model))
    elif grid is not None:
        from syneco.views.grid import grid_listing

        out.show(grid_listing(grid, model, out.look, height))
