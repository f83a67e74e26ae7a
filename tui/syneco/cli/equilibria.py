"""`syneco equilibria`"""

from argparse import Namespace
from dataclasses import replace
from functools import partial

from rich.text import Text

from syneco.cli.against import Against
from syneco.cli.output import Output, progress_bar
from syneco.model.model import Model
from syneco.solver.continuation.matching import match
from syneco.solver.equilibria.equilibrium import Equilibria
from syneco.solver.equilibria.find import equilibria
from syneco.solver.left_out import Scope
from syneco.solver.proofs.quick import quick_certificate
from syneco.solver.runs.after_events import without_events
from syneco.solver.structure.totals import conserved_totals
from syneco.solver.summary import Summary
from syneco.views.compare.data import matching_data, matching_rows
from syneco.views.data import equilibria_data, equilibria_rows
from syneco.views.equilibria import full_listing, totals_text
from syneco.views.model import heading
from syneco.views.sentence import sentence


def run(arguments: Namespace) -> None:
    """Print the equilibria, or the cycles of one period."""
    out = Output(arguments)
    model = out.model(Scope.EQUATIONS)
    against = Against(arguments, model)
    analysis = partial(
        equilibria, period=1 if arguments.period is None else arguments.period, conserve=arguments.conserve
    )
    with progress_bar():
        found, baseline = analysis(model), against.compute(analysis)
        matching = match(baseline.model, baseline.result, model, found) if baseline else None
    if not arguments.conserve and (totals := conserved_totals(model)):
        hint = f"The equations conserve {totals_text(totals)}, so each amount has its own equilibria."
        found = replace(found, notes=(*found.notes, hint))
    if arguments.json:
        as_data = partial(equilibria_data, with_orbits=arguments.period is not None)
        matches = matching_data(matching) if matching else {}
        out.json(as_data(found) | against.data(baseline, lambda own: as_data(own) | matches))
    elif arguments.csv:
        out.remark(found.notes)
        out.csv(matching_rows(matching) if matching else equilibria_rows(found))
    else:
        meaning = [Text(_meaning(model, found), "bold")] if found.period == 1 else []
        listing = full_listing(model, found, out.look, out.console.width, matching)
        out.show(heading(model, out.look), *against.heading(out.look), *meaning, Text(), listing)


def _meaning(model: Model, found: Equilibria) -> str:
    between = without_events(model)
    return sentence(Summary(between, found, quick_certificate(between, found)), without_events=between is not model)
