"""A map's cycle as a fixed point of the repeated map, so that the walk along a branch of equilibria serves for it."""

import numpy as np

from syneco.model.calculus import NotDifferentiable
from syneco.model.model import Model
from syneco.solver.algebra.spectrum import float_eigenvalues
from syneco.solver.arrays import Array
from syneco.solver.continuation.axis import Axis
from syneco.solver.continuation.curve import Family
from syneco.solver.continuation.normal_forms import NormalForm


class CycleFamily(Family):
    """A state is the first point of a cycle that has as many steps as `orbit` (steps, species)."""

    def __init__(self, model: Model, axis: Axis, orbit: Array, stride: float) -> None:
        super().__init__(model, axis, orbit, stride)
        self._period = len(orbit)

    def conditions(self, state: Array, value: float) -> Array:
        image, growth = self._repeated(state, value)
        growth[:, 0] -= 1
        return np.where(self.has_invariant_boundary[:, None], growth, image - _with_slopes(state))

    def roots(self, state: Array, value: float, free: Array) -> Array:
        free = free & self.is_unslaved
        return float_eigenvalues(self._repeated(state, value)[0][:, 1:-1][np.ix_(free, free)])

    def orbit(self, state: Array, value: float) -> Array:
        """The cycle that starts at this state: (steps, species)."""
        orbit = [state]
        for _ in range(self._period - 1):
            change = super().conditions(orbit[-1], value)[:, 0]
            orbit.append(orbit[-1] + np.where(self.has_invariant_boundary, orbit[-1] * change, change))
        return np.array(orbit)

    def normal_form(self, place: Array, free: Array) -> NormalForm:
        raise NotDifferentiable("the repeated map has no higher derivatives here")

    def _repeated(self, state: Array, value: float) -> tuple[Array, Array]:
        """The state after a whole cycle, and the growth per head over it. Each row is a value and its derivatives."""
        image, growth = _with_slopes(state), np.zeros((len(state), len(state) + 2))
        growth[:, 0] = 1
        for _ in range(self._period):
            table = super().conditions(image[:, 0], value)
            change = np.c_[table[:, 0], table[:, 1:-1] @ image[:, 1:]]
            change[:, -1] += table[:, -1]
            image = image + np.where(self.has_invariant_boundary[:, None], _times(image, change), change)
            growth = growth + _times(growth, change)
        return image, growth


def orbit_of(family: Family, state: Array, value: float) -> Array:
    """(steps, species). An equilibrium has one step."""
    return family.orbit(state, value) if isinstance(family, CycleFamily) else state[None]


def _with_slopes(state: Array) -> Array:
    return np.column_stack([state, np.eye(len(state), len(state) + 1)])


def _times(left: Array, right: Array) -> Array:
    """By the product rule."""
    return np.column_stack([left[:, 0] * right[:, 0], left[:, :1] * right[:, 1:] + right[:, :1] * left[:, 1:]])
