"""Equilibria and cycles, by the strongest method that the equations' structure allows."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from syneco.errors import ModelError, NotApplicable
from syneco.model import limits
from syneco.model.evaluate import Unsupported
from syneco.model.model import Model
from syneco.solver.algebra.delay_roots import EXTRA_ROOTS, characteristic_roots
from syneco.solver.algebra.spectrum import float_sides
from syneco.solver.equilibria.elimination import eliminate, is_rational
from syneco.solver.equilibria.equilibrium import LISTED_IN_FULL, Equilibria, Method, nothing_found
from syneco.solver.equilibria.faces import Face, linear_equilibria
from syneco.solver.equilibria.search import search
from syneco.solver.runtime.budget import ALGEBRA_SECONDS, OutOfTime, within
from syneco.solver.runtime.progress import checkpoint
from syneco.solver.structure.dynamics import Dynamics, float_parameters, jacobian_at
from syneco.solver.structure.forcing import has_switches
from syneco.solver.structure.lotka_volterra import as_lotka_volterra
from syneco.solver.structure.pruning import pruned

QUICK_SECONDS = 0.1  # a wait that goes unnoticed
FORCED = "The equations depend on time, so equilibria do not apply: look at a run instead."
_MOST_WITH_DELAYS = 8
_DIED_OUT = 1e-9  # of the largest population
_AT_REST = 1e-4  # the relative change late in a run that is still taken for none
_PROBE = 1e-7  # the relative step to each side of an equilibrium, in looking for a corner
_CORNER = 1e-3  # a smooth Jacobian changes by far less than this share of its size over that step
_JUMP = 10  # times the change in the equations that the Jacobian accounts for


@lru_cache(maxsize=16)
def equilibria(model: Model, period: int = 1, seconds: float = ALGEBRA_SECONDS) -> Equilibria:
    """Every equilibrium, or every orbit of least period `period`. Exact algebra may take up to `seconds`."""
    check_period(model := pruned(model), period)
    if model.system.forced:
        return nothing_found(model.species, model.discrete, FORCED)
    found = _find(model, period, seconds)
    if model.system.delays:
        found = _with_delays(model, found)
    if period == 1 and has_switches(model.system):
        found = _without_corners(model, found)
    return found.in_order()


def equilibria_in_stages(model: Model, period: int = 1) -> Iterator[Equilibria]:
    """A quick answer, and then the confirmed one if that takes longer."""
    quick = equilibria(model, period, QUICK_SECONDS)
    if quick.method is Method.SEARCH and is_rational(model):
        yield replace(quick, notes=(), provisional=True)
        yield equilibria(model, period)
    else:
        yield quick


def check_period(model: Model, period: int) -> None:
    """Raises `ModelError` unless the model's orbits of this period can be sought."""
    if not 1 <= period <= limits.PERIOD:
        raise ModelError(f"the period must be from 1 to {limits.PERIOD}")
    if period > 1 and not model.discrete:
        raise NotApplicable("Only a map has cycles counted in steps. A sweep shows the cycles of a flow.")
    if period > 1 and model.system.delays:
        raise NotApplicable("Cycles of a map with delays are not offered.")


def _find(model: Model, period: int, seconds: float) -> Equilibria:
    linear = as_lotka_volterra(model.system.steady)
    count = len(model.species)
    if linear and period == 1:
        if count <= (_MOST_WITH_DELAYS if model.system.delays else LISTED_IN_FULL):
            return linear_equilibria(model, linear)
        faces = list(dict.fromkeys([*_reached(model), tuple(range(count))]))
        found = linear_equilibria(model, linear, faces)
        note = f"{count} species are too many to list every equilibrium: these are the interior one (Eall) and the one"
        return replace(found, notes=(f"{note} that the run reaches (Erun), where they exist.",))
    reason = "The equations are not rational"
    if is_rational(model):
        try:
            return within(seconds, lambda: eliminate(model, period))
        except (OutOfTime, Unsupported):
            reason = f"Exact elimination did not finish in {seconds:g} s"
    return replace(search(model, period), notes=(f"{reason}, so this is a numerical search: it may be incomplete.",))


def _reached(model: Model) -> list[Face]:
    """The face on which a long run comes to rest, if it does."""
    from syneco.solver.engine.ensemble import Ensemble  # other lists of equilibria need no compiler

    runs = Ensemble(model)
    for stretch in (10, 100, 1000):
        end = min(float(model.until) * stretch, limits.MAP_STEPS / 100)
        if end <= runs.t[0]:
            break
        earlier, last = np.abs(
            runs.advance([end - 1 if model.discrete else 0.9 * end, end]).samples.populations[..., 0]
        )
        alive = last > _DIED_OUT * last.max()
        if (
            runs.is_alive[0]
            and np.allclose(earlier[alive], last[alive], _AT_REST, 0)
            and (last <= earlier)[~alive].all()
        ):
            return [tuple(np.flatnonzero(alive).tolist())]
    return []


def _with_delays(model: Model, found: Equilibria) -> Equilibria:
    lags = [float(lag) for lag in model.lags]
    roots = np.empty((len(found), len(model.species) + EXTRA_ROOTS), dtype=complex)
    for row, (state,) in enumerate(found.orbits):
        checkpoint(row / len(found))
        roots[row] = characteristic_roots(jacobian_at(model, state), model.system.delayed, lags, model.discrete)
    return replace(found, eigenvalues=roots, sides=float_sides(roots, model.discrete))


def _without_corners(model: Model, found: Equilibria) -> Equilibria:
    """On a corner or a jump the Jacobian depends on the side, so there are no eigenvalues to speak of."""
    dynamics, count = Dynamics(model.system, float_parameters(model)), len(model.species)
    eigenvalues, sides = found.eigenvalues.copy(), found.sides.copy()
    for row, (state,) in enumerate(found.orbits if count <= LISTED_IN_FULL else ()):
        shifts = np.diag(_PROBE * np.where(state == 0, np.abs(state).max() or 1.0, state))
        around = np.c_[state, state[:, None] + shifts, state[:, None] - shifts * (state != 0)]
        jacobians, rates = dynamics.jacobian(around), dynamics.rates(around)
        size = np.abs(jacobians).max()
        has_corner = np.ptp(jacobians, axis=0).max() > _CORNER * size
        has_jump = np.ptp(rates, axis=1).max() > _JUMP * size * np.abs(shifts).max()
        if has_corner or has_jump:
            eigenvalues[row], sides[row] = np.nan, 0
    return replace(found, eigenvalues=eigenvalues, sides=sides)
