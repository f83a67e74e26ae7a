"""Every analysis of one model, gathered into a report."""

from pathlib import Path

from syneco.model.model import Model
from syneco.solver.claims.check import check
from syneco.solver.equilibria.find import equilibria
from syneco.solver.equilibria.formulas import formulas
from syneco.solver.equilibria.phase import portrait
from syneco.solver.equilibria.portrait import Plane
from syneco.solver.runs.run import Settings
from syneco.solver.runs.simulate import simulate
from syneco.solver.summary import summaries
from syneco.views.report import Findings, report, writer_for


def report_text(model: Model, path: Path) -> str:
    """Markdown or LaTeX, by the path's extension."""
    writer = writer_for(path)
    found, run = equilibria(model, conserve=True), simulate(model, Settings())
    *_, summary = summaries(model)
    plane = Plane(model.species[0], model.species[:2][-1])
    return report(Findings(summary, run, portrait(model, plane, found), formulas(model), list(check(model))), writer)
