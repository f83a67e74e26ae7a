"""`syneco stochastic`. Ctrl+C stops it, and the runs that are done by then are still printed."""

from argparse import Namespace
from collections.abc import Callable, Iterator

from rich.console import Group, RenderableType
from rich.segment import Segments
from rich.text import Text

from syneco.cli.figure import FigureOption
from syneco.cli.options import check_species, picture_size
from syneco.cli.output import Output, last_stage
from syneco.errors import ModelError, NotApplicable, place
from syneco.model.evaluate import to_value
from syneco.model.model import Model
from syneco.solver.continuation.axis import read_axis
from syneco.solver.runtime.workers import open_workers
from syneco.solver.stochastic.result import RiskCurve, Sampling, Stochastic
from syneco.solver.stochastic.stages import risk_in_stages, stochastic_in_stages
from syneco.views.chart import Chart
from syneco.views.layout import notes
from syneco.views.look import Look
from syneco.views.model import heading
from syneco.views.plot import Plot
from syneco.views.risk import charts, data, words

_LEAST_PLOT = 12  # lines, however many species there are to list
Found = Stochastic | RiskCurve


def run(arguments: Namespace) -> None:
    """Print the spread of the runs and the risks, or the risks over a parameter."""
    width, height = picture_size(arguments.size)
    out = Output(arguments, width)
    figure, model = FigureOption(out), out.model()
    _check_options(arguments, model)
    stopped: list[BaseException] = []
    found = last_stage(_stages(arguments, model), stopped)
    chart = _chart(arguments, found, model)
    figure.write(chart)
    if arguments.json:
        whole = data.risk_curve_data(found) if isinstance(found, RiskCurve) else data.stochastic_data(found)
        out.json(whole | {"finished": found.finished, "warnings": [*model.notes, *found.warnings]})
    elif arguments.csv:
        out.csv(data.risk_curve_rows(found) if isinstance(found, RiskCurve) else data.stochastic_rows(found))
        out.remark(found.warnings)
    else:
        lines = out.console.render_lines(_words(found, model), pad=False, new_lines=True)
        plot = Plot(chart(out.look), max(min(_LEAST_PLOT, height), height - 1 - len(lines)), out.look)
        out.show(heading(model, out.look), plot, Segments(segment for line in lines for segment in line))
        if isinstance(found, RiskCurve):
            out.show(Text(), words.curve_table(found, model, arguments.species or model.species))
    if stopped:
        out.remark([f"stopped after {found.runs:,} of {found.sampling.runs:,} runs; these results are partial"])
        raise stopped[0]


def _check_options(arguments: Namespace, model: Model) -> None:
    if not model.system.is_stochastic:
        raise NotApplicable(words.how_to_add_chance(model))
    check_species(model, *arguments.species)
    if len(arguments.vary) > 1:
        raise ModelError("--vary can be given once")
    if arguments.vary and (arguments.cumulative or arguments.points is not None):
        raise ModelError("--cumulative and --points are for runs over time, not for --vary")
    if arguments.log and (arguments.vary or arguments.cumulative):
        raise ModelError("--log is for the populations, not for --vary or --cumulative")


def _stages(arguments: Namespace, model: Model) -> Iterator[Found]:
    with place("--below"):
        below = float(to_value(arguments.below))
    points = Sampling.points if arguments.points is None else arguments.points
    sampling = Sampling(arguments.runs, arguments.seed, points, below)
    axis = read_axis(model, arguments.vary[0], charts.VALUES) if arguments.vary else None
    with open_workers(arguments.jobs, arguments.dask) as workers:
        if axis:
            yield from risk_in_stages(model, axis, sampling, workers)
        else:
            yield from stochastic_in_stages(model, sampling, workers)


def _chart(arguments: Namespace, found: Found, model: Model) -> Callable[[Look], Chart]:
    chosen = list(dict.fromkeys(arguments.species))
    if isinstance(found, RiskCurve):
        return lambda look: charts.curve_chart(found, model, chosen or model.species, look)
    if arguments.cumulative:
        return lambda look: charts.cumulative_chart(found, model, chosen or model.species, look)
    drawn = chosen or [charts.usual_species(model, found.sampling.below)]
    return lambda look: charts.spread_chart(found, model, drawn, look, arguments.log)


def _words(found: Found, model: Model) -> RenderableType:
    asked = found.sampling.below, float(model.until)
    risks: list[RenderableType] = [Text(f"The risk is the chance of {words.fall_text(*asked)}.")]
    if isinstance(found, Stochastic):
        risks = words.risk_lines(words.lead_text(*asked), words.risks_text(words.risks_at(found)))
    hints = (Text(hint, "faint") for hint in words.zero_hint(found, "--below X sets a threshold"))
    return Group(*risks, words.method_line(found, is_stopped=True), *hints, *notes(found.warnings))
