"""Whether a list of equilibria lacks no feasible one, so that what is not on it can be denied."""

from collections.abc import Collection

from syneco.model.model import Model
from syneco.solver.equilibria.equilibrium import Equilibria
from syneco.solver.proofs.theory import theory
from syneco.solver.structure.pruning import pruned
from syneco.solver.structure.singularities import singular_sets


def is_complete(model: Model, found: Equilibria) -> bool:
    """A search's list is, if interval arithmetic counts as many in a box that every run enters."""
    if found.complete:
        return True
    return not (found.totals or found.continua) and theory(model).count_of_equilibria == int(found.feasible.sum())


def is_undefined(model: Model, found: Equilibria, present: Collection[str]) -> bool:
    """Whether the equations may have no limit where just these species are present, so that nothing is listed there."""
    absent = {k for k, name in enumerate(model.species) if name not in present}
    return found.undefined_at_zero and any(map(absent.issuperset, singular_sets(pruned(model).system)))
