"""`syneco plot`"""

from argparse import Namespace
from functools import partial

from rich.console import Group, RenderableType
from rich.segment import Segments
from rich.text import Text

from syneco.cli.figure import FigureOption
from syneco.cli.options import picture_size
from syneco.cli.output import Output, progress_bar
from syneco.errors import ModelError, unknown
from syneco.model.model import Model
from syneco.solver.continuation.cycles.isolated import isolated_cycles
from syneco.solver.engine.outcome import Outcome
from syneco.solver.equilibria.find import equilibria
from syneco.solver.equilibria.phase import portrait
from syneco.solver.equilibria.portrait import Plane
from syneco.solver.left_out import Scope
from syneco.solver.runs.run import Settings
from syneco.solver.runs.simulate import simulate
from syneco.views.layout import notes
from syneco.views.phase import phase_chart, phase_note
from syneco.views.plot import Plot
from syneco.views.time import outcome_text, reversals_line, time_chart


def run(arguments: Namespace) -> None:
    """Draw the run against time, or a phase plane."""
    width, height = picture_size(arguments.size)
    out = Output(arguments, width)
    figure, model = FigureOption(out), out.model(Scope.RUNS)
    with progress_bar():
        result = simulate(model, Settings(method=arguments.method, dt=arguments.dt))
        ending = [Text(outcome_text(result), "bold")] if result.outcome is not Outcome.COMPLETED else []
        below: list[RenderableType] = [*ending, *notes(result.warnings)]
        if arguments.phase is None:
            chart = time_chart(model, result, out.look, arguments.log)
            for_paper = partial(time_chart, model, result, log=arguments.log)
            if result.reversals:
                below.append(reversals_line(result, 2 * width - 16))
        else:
            if arguments.log or arguments.method != "auto":
                raise ModelError("--log and --method are for a plot against time, not for --phase")
            found = equilibria(model, conserve=True)
            picture = portrait(model, _plane(model, arguments.phase), found, isolated_cycles(model, found))
            chart = phase_chart(model, picture, found, out.look, (width, height))
            for_paper = partial(phase_chart, model, picture, found)
            below += filter(None, [phase_note(model, picture)])
    # A time chart has the run's warnings already.
    figure.write(lambda look: for_paper(look).noting(() if arguments.phase is None else result.warnings))
    lines = out.console.render_lines(Group(*below), pad=False, new_lines=True)[: max(0, (height - 8) // 2)]
    out.show(
        Plot(chart, height - len(lines) - len(out.caveats), out.look),
        Segments(segment for line in lines for segment in line),
    )


def _plane(model: Model, text: str) -> Plane:
    names = [text] if text in model.species else [name.strip() for name in text.split(",")]
    if len(names) > 2:
        raise ModelError(f"--phase {text}: give two species, as in X,Y")
    for name in names:
        if name not in model.species:
            raise unknown("species", name, model.species)
    return Plane(names[0], names[-1])
