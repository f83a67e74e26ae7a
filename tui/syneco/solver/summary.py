"""What every screen's one sentence rests on."""

from dataclasses import dataclass

from syneco.model.model import Model
from syneco.solver.equilibria.equilibrium import Equilibria
from syneco.solver.proofs.certify import Certificate
from syneco.solver.runs.run import Run


@dataclass(frozen=True)
class Summary:
    model: Model
    found: Equilibria
    certificate: Certificate
    run: Run | None = None
