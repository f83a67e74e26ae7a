"""A system's right-hand side and its slopes in floating point, for one state or many."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from syneco.model.calculus import derivative
from syneco.model.expression import Expression, Name
from syneco.model.model import Model
from syneco.model.system import System
from syneco.solver.algebra.precise import Constants
from syneco.solver.arrays import Array
from syneco.solver.structure.kernel import Kernel, kernel
from syneco.solver.structure.lotka_volterra import as_lotka_volterra

MATRIX_FROM = 9
"""From this many species, linear interactions are quicker as a matrix than term by term."""


def float_parameters(model: Model) -> list[float]:
    return [float(value) for value in model.parameters.values()]


def float_start(model: Model) -> Array:
    return np.array([float(value) for value in model.initial.values()])


def largest_number(model: Model) -> float:
    """The size of the largest parameter or start, and at least 1."""
    return max(1.0, *(abs(float(value)) for value in model.values.values()))


def variables(system: System) -> tuple[Expression, ...]:
    """The species, then the delayed terms."""
    return (*map(Name, system.species), *system.delays)


@lru_cache(maxsize=64)
def jacobian_entries(system: System) -> tuple[Expression, ...]:
    """The derivative of each equation by each variable, row by row."""
    return tuple(derivative(rate, variable) for rate in system.rates for variable in variables(system))


def system_kernel(system: System, expressions: tuple[Expression, ...]) -> Kernel:
    return kernel(expressions, variables(system), system.parameters)


@lru_cache(maxsize=8)
def coefficients(model: Model) -> tuple[Array, Array] | None:
    """The r and A of linear interactions."""
    linear = as_lotka_volterra(model.system)
    if linear is None:
        return None
    table = np.array([float(value) for value in Constants(model.parameters).each(linear.flat)])
    table = table.reshape(len(model.species), -1)
    return table[:, 0], table[:, 1:]


class Dynamics:
    """States are columns. Each parameter is one number, or has a value for each column."""

    def __init__(self, system: System, parameters: Sequence[Any]) -> None:
        self.system, self.parameters = system, parameters
        self._delayed = list(system.delayed)

    def columns(self, chosen: Array) -> "Dynamics":
        if not any(np.ndim(value) for value in self.parameters):
            return self
        return Dynamics(self.system, [value[chosen] if np.ndim(value) else value for value in self.parameters])

    @cached_property
    def _rates(self) -> Any:
        return system_kernel(self.system, self.system.rates).on_arrays(self.parameters)

    @cached_property
    def _slopes(self) -> Any:
        return system_kernel(self.system, jacobian_entries(self.system)).on_arrays(self.parameters)

    def _at_rest(self, states: Array) -> Array:
        return np.concatenate([states, states[self._delayed]]) if self._delayed else states

    def rates(self, states: Array, t: Any = 0.0) -> Array:
        rates: Array = self._rates(t, self._at_rest(states))
        return rates

    def jacobian(self, states: Array, t: Any = 0.0) -> Array:
        """Shaped (columns, equations, variables): by each species, then by each delayed term."""
        table: Array = self._slopes(t, self._at_rest(states))
        return table.T.reshape(*states.shape[1:], len(states), len(states) + len(self._delayed))


def jacobian_at(model: Model, state: Array) -> Array:
    """The slopes at one state, by each species and then by each delayed term."""
    if len(state) >= MATRIX_FROM and (linear := coefficients(model)):
        growth, effects = linear
        matrix: Array = np.diag(growth + effects @ state) + state[:, None] * effects
        return matrix
    return Dynamics(model.system, float_parameters(model)).jacobian(state)
