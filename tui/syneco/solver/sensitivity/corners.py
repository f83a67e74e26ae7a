"""The corners of the equations that a branch of equilibria passes through."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.continuation.curve import EquilibriumCurve
from syneco.solver.sensitivity.cycles import orbit_of
from syneco.solver.structure.dynamics import Dynamics
from syneco.solver.structure.forcing import has_switches, switches

_BESIDE = 1e-6  # in the curve's coordinates: how far to each side of a switch the derivatives are compared
_JUMP = 100  # times their smooth change over as long a way
_ROUNDING = 1e-9  # of the largest in the same equation


def corners(curve: EquilibriumCurve, points: Array) -> Iterator[float]:
    """The parameter's value at each corner between these points, in their order."""
    if not has_switches(curve.family.model.system):
        return
    for (low, before), (high, after) in pairwise(zip(points, _sides(curve, points))):
        flipped = np.flatnonzero(before != after).tolist()
        found = [curve.change_point(low, high, partial(_side, curve, switch)) for switch in flipped]
        for point in sorted(found, key=lambda point: np.abs(point - low).max()):
            if _is_felt(curve, point, (high - low) / np.linalg.norm(high - low)):
                yield curve.state(point)[1]


def _sides(curve: EquilibriumCurve, points: Array) -> Array:
    """Whether each switch is positive at each step of the orbit: (points, steps * switches)."""
    family, system = curve.family, curve.family.model.system
    places = [curve.state(point) for point in points]
    orbits = np.array([orbit_of(family, *place) for place in places])
    values = np.repeat([value for _, value in places], orbits.shape[1])
    found = tuple(dict.fromkeys(switch for rate in system.rates for switch in switches(rate)))
    table = Dynamics.of(family.model, {family.axis.name: values}).at(found, np.concatenate(orbits).T)
    return np.asarray(table.T > 0).reshape(len(points), -1)


def _side(curve: EquilibriumCurve, switch: int, point: Array) -> bool:
    return bool(_sides(curve, point[None])[0, switch])


def _is_felt(curve: EquilibriumCurve, point: Array, direction: Array) -> bool:
    """Whether a derivative jumps. None does at a switch in an absent species' term, or in the unused arm of another."""
    family, (state, value) = curve.family, curve.state(point)
    within = np.ix_(curve.free, np.r_[False, curve.free, True])
    units = np.append((family.sizes + np.abs(state))[curve.free], family.ruler.size(value))
    before, after, later = (
        family.conditions(*curve.state(point + way * _BESIDE * direction))[within] * units for way in (-1, 1, 3)
    )
    rounding = _ROUNDING * np.abs(after).max(axis=1, keepdims=True)
    is_jump = np.abs(after - before) > _JUMP * np.abs(later - after) + rounding
    return bool(is_jump.any())
