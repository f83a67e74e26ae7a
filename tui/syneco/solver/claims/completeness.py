"""Whether a list of equilibria lacks no feasible one, so that what is not on it can be denied."""

from syneco.model.model import Model
from syneco.solver.equilibria.equilibrium import Equilibria
from syneco.solver.proofs.theory import theory


def is_complete(model: Model, found: Equilibria) -> bool:
    """A search's list is, if interval arithmetic counts as many in a box that every run enters."""
    if found.complete:
        return True
    return not (found.totals or found.continua) and theory(model).count_of_equilibria == int(found.feasible.sum())
