"""The work behind each screen. A job yields ever better results; None says that the first will take a while."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from syneco.errors import ModelError
from syneco.formats.text import write_text
from syneco.model.model import Model
from syneco.solver.claims.check import check
from syneco.solver.continuation.axis import Axis
from syneco.solver.continuation.bifurcation import diagram_in_stages
from syneco.solver.equilibria.find import equilibria_in_stages
from syneco.solver.equilibria.formulas import formulas
from syneco.solver.equilibria.perturbation import perturb, usual_start
from syneco.solver.equilibria.phase import portrait
from syneco.solver.equilibria.portrait import Plane
from syneco.solver.proofs.certify import certify
from syneco.solver.runs.run import Settings
from syneco.solver.runs.simulate import quick_run, simulate_in_stages
from syneco.solver.summary import Summary
from syneco.solver.sweeps.grid import Grid, final_states, outcome_map

Results = Iterator[Any]
_BETWEEN_PICTURES = 0.25


def summaries(model: Model) -> Iterator[Summary]:
    for found in equilibria_in_stages(model):
        summary = Summary(model, found, certify(model, found))
        yield summary
        yield replace(summary, run=quick_run(model, Settings(points=2)))


def equilibria(model: Model, period: int) -> Results:
    yield from equilibria_in_stages(model, period)


def run(model: Model, settings: Settings) -> Results:
    yield from simulate_in_stages(model, settings)


def phase(model: Model, plane: Plane) -> Results:
    for found in equilibria_in_stages(model):
        yield portrait(model, plane, found), found


def stability(model: Model) -> Results:
    for found in equilibria_in_stages(model):
        yield certify(model, found), quick_run(model, Settings())


def perturbation(model: Model, label: str, given: Mapping[str, float], stretch: float) -> Results:
    for found in equilibria_in_stages(model):
        try:
            row = found[found.index(label) if label or not len(found) else found.most_telling()]
        except ModelError:
            raise ModelError(
                f"There is no {label or 'equilibrium'} at these values. Esc goes back to the table."
            ) from None
        yield perturb(model, row, usual_start(row) | dict(given), stretch)


def closed_forms(model: Model, period: int) -> Results:
    yield None
    yield formulas(model, period)


def claims(model: Model) -> Results:
    yield None
    judgements, shown = [], time.monotonic()
    for judgement in check(model):
        judgements.append(judgement)
        if time.monotonic() - shown > _BETWEEN_PICTURES:
            yield judgements, None
            shown = time.monotonic()
    yield judgements, None
    if judgements:
        yield judgements, formulas(model)


def diagram(model: Model, axis: Axis) -> Results:
    yield None
    yield from diagram_in_stages(model, axis)


def grid(model: Model, axes: Sequence[Axis], by_runs: bool) -> Results:
    yield None
    gathered, shown = Grid.empty(axes, len(model.species) * by_runs), 0.0
    for chunk in (final_states if by_runs else outcome_map)(model, axes):
        gathered.add(chunk)
        if gathered.finished or time.monotonic() - shown > _BETWEEN_PICTURES:
            yield gathered
            shown = time.monotonic()


def report(model: Model, path: Path) -> Results:
    from syneco.findings import report_text

    write_text(path, report_text(model, path))
    yield f"Wrote {path}"
