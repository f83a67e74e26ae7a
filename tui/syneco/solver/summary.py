"""What every screen's one sentence rests on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from syneco.model.model import Model
from syneco.solver.attractors.limit_set import LimitSet
from syneco.solver.equilibria.equilibrium import Equilibria, Stability
from syneco.solver.equilibria.find import equilibria_in_stages
from syneco.solver.proofs.certify import Certificate, GlobalStability, certify
from syneco.solver.runs.run import Run, Settings


@dataclass(frozen=True)
class Summary:
    model: Model
    found: Equilibria
    certificate: Certificate
    run: Run | None = None
    limit: LimitSet | None = None
    """Where that run ends, if no equilibrium says so."""


def summaries(model: Model) -> Iterator[Summary]:
    """Ever better ones."""
    from syneco.solver.attractors.classify import limit_set  # a sentence without a run needs no compiler
    from syneco.solver.runs.simulate import quick_run

    for found in equilibria_in_stages(model):
        yield (summary := Summary(model, found, certify(model, found)))
        yield (summary := replace(summary, run=quick_run(model, Settings(points=2))))
        if not found.where(Stability.STABLE) and summary.certificate.verdict is not GlobalStability.PROVED:
            yield replace(summary, limit=limit_set(model))
