"""What every screen's one sentence rests on."""

from dataclasses import dataclass

from syneco.model.model import Model
from syneco.solver.certify import Certificate
from syneco.solver.equilibrium import Equilibria
from syneco.solver.run import Run


@dataclass(frozen=True)
class Summary:
    model: Model
    found: Equilibria
    certificate: Certificate
    run: Run | None = None
