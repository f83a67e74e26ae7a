"""What every screen's one sentence rests on."""

from dataclasses import dataclass

from syneco.model.model import Model
from syneco.solver.certify import Certificate
from syneco.solver.equilibrium import Equilibria
from syneco.solver.run import Run


@dataclass(frozen=True)
class Ending:
    """How the run from the model's start ends, without its data."""

    outcome: str
    end: float
    negative: tuple[str, float] | None

    @staticmethod
    def of(run: Run) -> "Ending":
        return Ending(run.outcome, run.end, next(iter(run.negative.items()), None))


@dataclass(frozen=True)
class Summary:
    model: Model
    found: Equilibria
    certificate: Certificate
    ending: Ending | None = None
