"""What is known of global stability at once. It is quick enough to follow every key."""

from itertools import compress

import numpy as np

from syneco.model.model import Model
from syneco.solver.equilibria.equilibrium import Equilibria, Method, Stability
from syneco.solver.proofs.certificate import Certificate, GlobalStability
from syneco.solver.proofs.volterra import by_volterra
from syneco.solver.structure.pruning import pruned
from syneco.solver.structure.region import is_within, state_conditions

NOTHING_AGAINST = "Nothing speaks against it, but no proof was found."


def quick_certificate(model: Model, found: Equilibria) -> Certificate:
    """What the list of equilibria shows at once, or Volterra's function does. It says nothing of permanence."""
    if found.method is Method.NONE:
        return Certificate(GlobalStability.UNDECIDED, found.notes[0])
    if reason := _counter_evidence(model, found):
        return Certificate(GlobalStability.DISPROVED, reason)
    if found.totals:
        return Certificate(GlobalStability.UNDECIDED, "No proof is tried within conserved totals.")
    if not found.where(Stability.STABLE, Stability.MARGINAL):
        reason = "No stable equilibrium was found, but runs may end at a state that is not listed."
        return Certificate(GlobalStability.UNDECIDED, reason)
    return by_volterra(pruned(model), found) or Certificate(GlobalStability.UNDECIDED, NOTHING_AGAINST)


def may_attract(found: Equilibria) -> list[int]:
    """The feasible rows that are not known to repel. One without a Jacobian may attract, although it is unstable."""
    singular = [] if found.singular is None else np.flatnonzero(found.singular & found.feasible).tolist()
    return [*singular, *found.where(Stability.STABLE, Stability.MARGINAL)]


def in_region(model: Model, found: Equilibria, rows: list[int], strictly: bool = False) -> list[int]:
    return list(compress(rows, is_within(model, found.orbits[rows, 0].T, strictly)))


def _counter_evidence(model: Model, found: Equilibria) -> str | None:
    stable = in_region(model, found, found.where(Stability.STABLE))
    if len(stable) > 1:
        return f"{found.label(stable[0])} and {found.label(stable[1])} both attract, so the start decides."
    if any(c.feasible and c.species == found.species for c in found.continua) and not state_conditions(model):
        return "There is a continuum of positive equilibria, and a start on it stays where it is."
    is_whole = found.complete and not found.undefined_at_zero and all(c.feasible is False for c in found.continua)
    if is_whole and not may_attract(found):
        return "No feasible equilibrium is stable."
    for row in in_region(model, found, np.flatnonzero(found.feasible & found.present.all(axis=1)).tolist(), True):
        if found.stability[row] == Stability.UNSTABLE or (stable and row not in stable):
            label = found.label(row)
            return f"A start at {label}, where all are present, stays there, and {label} itself does not attract."
    return None
