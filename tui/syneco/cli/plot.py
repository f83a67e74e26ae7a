"""`syneco plot`"""

from argparse import Namespace
from dataclasses import replace
from functools import partial

from rich.console import Group, RenderableType
from rich.segment import Segments
from rich.text import Text

from syneco.cli.against import Against
from syneco.cli.figure import FigureOption
from syneco.cli.options import check_species, picture_size
from syneco.cli.output import Output, progress_bar
from syneco.errors import ModelError
from syneco.model.model import Model
from syneco.solver.continuation.cycles.isolated import isolated_cycles
from syneco.solver.engine.outcome import Outcome
from syneco.solver.equilibria.equilibrium import Equilibria
from syneco.solver.equilibria.find import equilibria
from syneco.solver.equilibria.phase import portrait
from syneco.solver.equilibria.portrait import Plane, Portrait
from syneco.solver.left_out import Scope
from syneco.solver.runs.run import Settings
from syneco.solver.runs.simulate import simulate
from syneco.views.compare.baseline import Baseline
from syneco.views.compare.charts import compared_phase_chart, compared_phase_note, compared_time_chart, shared_frame
from syneco.views.compare.runs import hidden_beside, run_remarks
from syneco.views.layout import notes
from syneco.views.plot import Plot
from syneco.views.time import hidden_line, outcome_text, reversals_line


def run(arguments: Namespace) -> None:
    """Draw the run against time, or a phase plane."""
    width, height = picture_size(arguments.size)
    out = Output(arguments, width)
    figure, model = FigureOption(out), out.model(Scope.RUNS)
    against = Against(arguments, model)
    if arguments.phase is not None and (arguments.log or arguments.method != "auto"):
        raise ModelError("--log and --method are for a plot against time, not for --phase")
    with progress_bar():
        analysis = partial(simulate, settings=Settings(method=arguments.method, dt=arguments.dt))
        result, baseline = analysis(model), against.compute(analysis)
        ending = [Text(outcome_text(result), "bold")] if result.outcome is not Outcome.COMPLETED else []
        below: list[RenderableType] = [*against.heading(out.look), *ending, *notes(result.warnings)]
        below += notes(run_remarks(baseline.result)) if baseline else []
        if arguments.phase is None:
            for_paper = partial(compared_time_chart, model, result, baseline, log=arguments.log)
            chart = for_paper(out.look)
            below += filter(None, [hidden_line(result, hidden_beside(result, baseline), out.look, width)])
            if result.reversals:
                below.append(reversals_line(result, 2 * width - 16))
        else:
            picture, found, behind = _portraits(model, against, _plane(model, arguments.phase))
            chart = compared_phase_chart(model, picture, found, behind, out.look, (width, height))
            for_paper = partial(compared_phase_chart, model, picture, found, behind)
            below += filter(None, [compared_phase_note(model, picture, behind)])
    # A time chart has the run's warnings already.
    figure.write(lambda look: for_paper(look).noting(() if arguments.phase is None else result.warnings))
    lines = out.console.render_lines(Group(*below), pad=False, new_lines=True)[: max(0, (height - 8) // 2)]
    out.show(
        Plot(chart, height - len(lines) - len(out.caveats), out.look),
        Segments(segment for line in lines for segment in line),
    )


def _portrait(plane: Plane, model: Model) -> tuple[Portrait, Equilibria]:
    found = equilibria(model, conserve=True)
    return portrait(model, plane, found, isolated_cycles(model, found)), found


def _portraits(
    model: Model, against: Against, plane: Plane
) -> tuple[Portrait, Equilibria, Baseline[tuple[Portrait, Equilibria]] | None]:
    """With a baseline, both are drawn again over a frame that holds both."""
    picture, found = _portrait(plane, model)
    if (behind := against.compute(partial(_portrait, plane))) is None:
        return picture, found, None
    was, old = behind.result
    plane = replace(plane, frame=shared_frame(was, picture))
    behind = Baseline(behind.model, (portrait(behind.model, plane, old, was.cycles), old))
    return portrait(model, plane, found, picture.cycles), found, behind


def _plane(model: Model, text: str) -> Plane:
    names = [text] if text in model.species else [name.strip() for name in text.split(",")]
    if len(names) > 2:
        raise ModelError(f"--phase {text}: give two species, as in X,Y")
    check_species(model, *names)
    return Plane(names[0], names[-1])
