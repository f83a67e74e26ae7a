"""`syneco attractor`"""

from argparse import Namespace
from functools import partial

from rich.console import Group, RenderableType
from rich.segment import Segments
from rich.text import Text

from syneco.cli.against import Against
from syneco.cli.figure import FigureOption
from syneco.cli.options import check_species, picture_size
from syneco.cli.output import Output, progress_bar
from syneco.model.model import Model
from syneco.solver.left_out import Scope
from syneco.solver.long_run import LongRun, long_run_in_stages
from syneco.views.attractor import spectrum_view, summary_view, why_no_map
from syneco.views.compare.charts import compared_return_map
from syneco.views.compare.data import with_baseline_rows
from syneco.views.data import long_run_data, peak_rows
from syneco.views.model import heading
from syneco.views.plot import Plot

_LEAST_PLOT = 12  # lines, however long the spectrum is


def run(arguments: Namespace) -> None:
    """Print where the run ends, with its spectrum and its return map."""
    width, height = picture_size(arguments.size)
    out = Output(arguments, width)
    figure, model = FigureOption(out), out.model(Scope.RUNS)
    check_species(model, arguments.species)
    against = Against(arguments, model)

    def analysis(own: Model) -> LongRun:
        stages = long_run_in_stages(own)
        return next(stages) if arguments.csv else list(stages)[-1]  # the peaks come before the exponents

    with progress_bar():
        found, baseline = analysis(model), against.compute(analysis)
    species = arguments.species or next(iter(found.peaks), "")
    has_map = species in found.peaks
    if has_map:
        figure.write(lambda look: compared_return_map(found, model, baseline, species, look))
    elif figure.is_wanted or arguments.csv:
        out.remark([why_no_map(found, species) + (" No figure was written." if figure.is_wanted else "")])
    beside: list[RenderableType] = []
    if baseline and not (arguments.json or arguments.csv):
        view = summary_view if has_map else spectrum_view
        beside = [Text(), *against.heading(out.look), view(baseline.result, baseline.model, out.look)]
    if arguments.json:
        as_data = partial(long_run_data, model=model)
        out.json(as_data(found) | against.data(baseline, as_data))
    elif arguments.csv:
        out.csv(with_baseline_rows(found, baseline, partial(peak_rows, species=arguments.species)))
    elif has_map:
        words = Group(heading(model, out.look), summary_view(found, model, out.look, len(found.exponents)), *beside)
        lines = out.console.render_lines(words, pad=False, new_lines=True)
        plot = Plot(
            compared_return_map(found, model, baseline, species, out.look),
            max(_LEAST_PLOT, height - len(lines)),
            out.look,
        )
        out.show(Segments(segment for line in lines for segment in line), plot)
    else:
        why = [Text(why_no_map(found, species), "faint")] if arguments.species else []
        out.show(heading(model, out.look), spectrum_view(found, model, out.look), *why, *beside)
