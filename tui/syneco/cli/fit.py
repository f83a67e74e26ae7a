"""`syneco fit`"""

from argparse import Namespace
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

from syneco.cli.figure import FigureOption
from syneco.cli.fit_options import chosen_fit, chosen_reading, counts_path
from syneco.cli.options import output_path, picture_size
from syneco.cli.output import Output, last_stage
from syneco.errors import ModelError
from syneco.formats import library
from syneco.formats.counts.reading import read_counts
from syneco.model.model import Model
from syneco.solver.fitting.comparison import compare
from syneco.solver.fitting.fit import fit_in_stages
from syneco.solver.fitting.observations import Scale
from syneco.solver.fitting.result import Comparison, Fit, Stage
from syneco.solver.left_out import Scope
from syneco.views.fit.charts import fit_chart, profile_chart, profiles_chart
from syneco.views.fit.data import fit_data, profile_rows, residual_rows
from syneco.views.fit.words import unfinished_text

_WORDS_AROUND_PLOT, _LEAST_PLOT = 6, 12  # lines
_PROFILE_WIDTH, _PROFILE_HEIGHT = 38, 9


def fits(arguments: Namespace, model: Model) -> Iterator[Fit]:
    """Ever fuller fits, as the flags ask for them."""
    path, choices = counts_path(arguments), chosen_fit(arguments, model)
    assert path
    counts = read_counts(path, model, chosen_reading(arguments))
    return fit_in_stages(model, counts, choices.free, choices.fixed, Scale(choices.scale), choices.seed)


def run(arguments: Namespace) -> None:
    """Print the estimates and how sure they are. Ctrl+C gives the best so far."""
    width, height = picture_size(arguments.size)
    out = Output(arguments, width)
    figure, model_path = FigureOption(out), _model_path(arguments)
    profiles_figure = FigureOption(out, "-profiles") if arguments.profile else None
    fit = last_stage(fits(arguments, out.model(Scope.RUNS)), [])
    curves = compare(fit.model, fit.counts, Scale.LINEAR)  # which has the run at every count, a 0 too
    if arguments.json:
        out.json(fit_data(fit, arguments.profile))
    elif arguments.csv:
        out.csv(
            profile_rows(fit, [*fit.profiles]) if arguments.profile else residual_rows(fit.counts, curves, fit.scale)
        )
        out.remark([*fit.warnings, *fit.notes])
    else:
        _show(out, fit, curves, width, height)
    if stopped := unfinished_text(fit, is_stopped=True):
        out.remark([stopped] if arguments.json or arguments.csv else [])
    if model_path:
        library.write(fit.model.as_defaults(), model_path)
        out.remark([f"wrote {model_path}" + (", with the best values so far" if fit.stage is Stage.SEARCH else "")])
    figure.write(lambda look: fit_chart(fit, curves, look))
    if profiles_figure and fit.profiles:
        profiles_figure.write(lambda look: profiles_chart(fit, look))
    if stopped:
        raise KeyboardInterrupt


def _model_path(arguments: Namespace) -> Path | None:
    if arguments.output is None:
        return None
    path = output_path(arguments)
    if path.suffix.lower() != ".toml":
        raise ModelError(f"{path}: the name must end in .toml; `syneco convert` makes the other formats from that")
    return path


def _show(out: Output, fit: Fit, curves: Comparison, width: int, height: int) -> None:
    from rich.table import Table
    from rich.text import Text

    from syneco.views.fit.listing import estimates_table, reading_view, remarks_view
    from syneco.views.layout import notes
    from syneco.views.plot import Plot

    look = out.look
    plot = Plot(fit_chart(fit, curves, look, width), max(_LEAST_PLOT, height - _WORDS_AROUND_PLOT), look)
    out.show(Text(fit.model.name, "heading"), reading_view(fit.counts, fit.model), Text(), plot, Text())
    if out.arguments.profile and fit.profiles:
        across = max(1, width // _PROFILE_WIDTH)
        grid = Table.grid(padding=(0, 2, 1, 0))
        for _ in range(across):
            grid.add_column(width=width // across - 2)
        plots = (Plot(profile_chart(fit, name, look), _PROFILE_HEIGHT, look) for name in fit.profiles)
        for row in zip_longest(*[plots] * across):
            grid.add_row(*row)
        out.show(grid, Text())
    stopped = notes(filter(None, [unfinished_text(fit, is_stopped=True)]))
    out.show(estimates_table(fit), Text(), remarks_view(fit), *stopped)
