"""`syneco simulate`"""

from argparse import Namespace
from functools import partial

from syneco.cli.against import Against
from syneco.cli.output import Output, progress_bar
from syneco.solver.engine.outcome import Outcome
from syneco.solver.left_out import Scope
from syneco.solver.runs.run import Settings
from syneco.solver.runs.simulate import simulate
from syneco.views.compare.data import with_baseline_rows
from syneco.views.compare.runs import columns_beside, run_remarks
from syneco.views.data import run_data, run_rows
from syneco.views.layout import notes
from syneco.views.model import heading
from syneco.views.time import outcome_text, run_listing


def run(arguments: Namespace) -> None:
    """Print the run."""
    out = Output(arguments)
    model = out.model(Scope.RUNS)
    points = Settings.points if arguments.points is None else arguments.points
    against = Against(arguments, model)
    analysis = partial(simulate, settings=Settings(points, arguments.method, arguments.dt))
    with progress_bar():
        result, baseline = analysis(model), against.compute(analysis)
    if arguments.json:
        out.json(run_data(result) | {"warnings": [*model.notes, *result.warnings]} | against.data(baseline, run_data))
    elif arguments.csv:
        if result.outcome is not Outcome.COMPLETED:
            out.remark([outcome_text(result)])
        out.remark(result.warnings)
        out.remark(run_remarks(baseline.result) if baseline else ())
        out.csv(with_baseline_rows(result, baseline, run_rows))
    else:
        most, width = min(arguments.points or 21, 1001), out.console.width
        columns = columns_beside(result, baseline.result) if baseline else None
        listing = run_listing(model, result, out.look, most, width, columns)
        remarks = notes(run_remarks(baseline.result)) if baseline else []
        out.show(heading(model, out.look), *against.heading(out.look), listing, *remarks)
