"""Global stability: whether one equilibrium attracts every positive start.

The proof is by Volterra's Lyapunov function (Goh, 1977, Global stability in many-species systems), with LaSalle's
invariance principle where that function's derivative is only semidefinite.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from syneco.model.model import Model
from syneco.solver.algebra.precise import fraction
from syneco.solver.arrays import Array
from syneco.solver.equilibria.equilibrium import LISTED_IN_FULL, Equilibria, Method, Stability, State
from syneco.solver.equilibria.faces import ExactFaces
from syneco.solver.frozen import Result
from syneco.solver.proofs.diagonal_stability import candidate_weights, dissipation, is_definite, is_semidefinite
from syneco.solver.structure.lotka_volterra import as_lotka_volterra
from syneco.solver.structure.pruning import pruned
from syneco.solver.words import Word

_MOST_CANDIDATES = 8  # marginal equilibria for which weights are sought


class GlobalStability(Word):
    """Whether one equilibrium attracts every positive start."""

    PROVED = "globally-stable"
    DISPROVED = "not-globally-stable"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Certificate(Result):
    """When proved, V = sum of weight (N - N* - N* ln(N/N*)) falls along every positive run until it is at `state`."""

    verdict: GlobalStability
    reason: str
    label: str | None = None
    state: State = field(default_factory=dict)
    weights: dict[str, Fraction] = field(default_factory=dict)

    def lyapunov(self, states: Array) -> Array:
        """V (times,) at each of the states (times, species)."""
        rest = np.array(list(self.state.values()))
        with np.errstate(all="ignore"):
            ratio = states / np.where(rest > 0, rest, 1.0)
            terms = np.where(rest > 0, rest * (ratio - 1 - np.log(ratio)), states)
        values: Array = terms @ np.array(list(map(float, self.weights.values())))
        return values


def certify(model: Model, found: Equilibria) -> Certificate:
    """A proof, a reason against, or neither. `found` is the model's list of equilibria."""
    if found.method is Method.NONE:
        return Certificate(GlobalStability.UNDECIDED, found.notes[0])
    if reason := _counter_evidence(found):
        return Certificate(GlobalStability.DISPROVED, reason)
    if found.totals:
        return Certificate(GlobalStability.UNDECIDED, "Volterra's function is not tried within conserved totals.")
    model = pruned(model)
    linear = as_lotka_volterra(model.system)
    candidates = found.where(Stability.STABLE) or found.where(Stability.MARGINAL)
    if not candidates:
        return Certificate(
            GlobalStability.UNDECIDED,
            "No stable equilibrium was found, but runs may end at a state that is not listed.",
        )
    if linear is None or model.discrete:
        kind = "a map" if model.discrete else "delays" if model.system.delays else "interactions that are not linear"
        return Certificate(
            GlobalStability.UNDECIDED, f"Nothing speaks against it, but Volterra's function does not cover {kind}."
        )
    exact = ExactFaces(model, linear)
    for row in candidates[:_MOST_CANDIDATES]:
        state = exact.state(tuple(np.flatnonzero(found.present[row]).tolist()))
        if state and min(state) >= 0 and (certificate := _volterra(exact, state, found, row)):
            return certificate
    return Certificate(
        GlobalStability.UNDECIDED, "Nothing speaks against it, but no weights were found for Volterra's function."
    )


def _counter_evidence(found: Equilibria) -> str | None:
    stable, open_rows = found.where(Stability.STABLE), found.where(Stability.STABLE, Stability.MARGINAL)
    if len(stable) > 1:
        return f"{found.label(stable[0])} and {found.label(stable[1])} both attract, so the start decides."
    if any(c.feasible and c.species == found.species for c in found.continua):
        return "There is a continuum of positive equilibria, and a start on it stays where it is."
    if (
        not open_rows
        and found.complete
        and not found.undefined_at_zero
        and all(c.feasible is False for c in found.continua)
    ):
        return "No feasible equilibrium is stable."
    for row in np.flatnonzero(found.feasible & found.present.all(axis=1)).tolist():
        if found.stability[row] == Stability.UNSTABLE or (stable and row not in stable):
            return f"A start at {found.label(row)}, where all are present, stays there, and it does not attract."
    return None


def _volterra(exact: ExactFaces, state: list[fmpq], found: Equilibria, row: int) -> Certificate | None:
    rates = exact.per_capita_growth(state)
    if max(rates) > 0:
        return None
    label = found.label(row)
    for weights in candidate_weights(exact.effects):
        form = dissipation(exact.effects, weights)
        if is_definite(form) and (exact.exact or found.stability[row] == Stability.STABLE):
            how = "V falls at every other positive state"
        elif not (exact.exact and len(state) <= LISTED_IN_FULL and is_semidefinite(form)):
            continue
        elif _only_rest_keeps_v(exact, form, state, rates):
            how = "V never rises, and no other run keeps it constant (LaSalle)"
        elif all(state) and form.rank() == 0:
            return Certificate(
                GlobalStability.DISPROVED, f"Volterra's function is conserved, so no other run ever nears {label}."
            )
        else:
            continue
        reason = f"{label} attracts every positive start: {how}, checked in exact arithmetic."
        return Certificate(
            GlobalStability.PROVED, reason, label, found[row].state, dict(zip(exact.species, map(fraction, weights)))
        )
    return None


def _only_rest_keeps_v(exact: ExactFaces, form: Any, state: Sequence[fmpq], rates: Sequence[fmpq]) -> bool:
    """Gather linear conditions on u = N - N* that hold along any run with constant V, until they force u = 0."""
    count = len(state)
    unit = [[fmpq(int(i == j)) for j in range(count)] for i in range(count)]
    conditions = form.tolist() + [unit[i] for i in range(count) if rates[i] < 0]
    rank = 0
    while rank < (rank := fmpq_mat(conditions).rank()) < count:
        # A species that is held at a positive value has zero growth, which is one more condition.
        held = [i for i in range(count) if state[i] and fmpq_mat([*conditions, unit[i]]).rank() == rank]
        conditions += [exact.effects[i] for i in held]
    return rank == count
