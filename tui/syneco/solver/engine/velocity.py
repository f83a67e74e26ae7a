"""The right-hand side that an integrator sees: in logarithms where zero is a wall, and with the past looked up."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from syneco.model.evaluate import UNDEFINED, evaluate
from syneco.model.expression import TIME, ZERO, Expression, Name, call, multiply, number, rewrite
from syneco.model.model import Model
from syneco.model.system import System
from syneco.solver.arrays import Array
from syneco.solver.engine.trajectory import Coordinates, Trajectory
from syneco.solver.structure.dynamics import MATRIX_FROM, coefficients, float_parameters, float_start, system_kernel
from syneco.solver.structure.kernel import Kernel

Velocity = Callable[[float, Array], Any]


def has_invariant_boundary(model: Model) -> Array:
    """For each species, whether zero is a wall for it: its growth per head exists, and is finite at zero."""
    system = model.system.steady
    walled = np.array([growth is not None for growth in model.system.growth])
    if walled.any() and not (walled.all() and coefficients(model)):
        growth = tuple(g or rate for g, rate in zip(system.growth, system.rates))
        start = float_start(model)
        probes = np.where(np.eye(len(start)), 0.0, np.where(start == 0, 1.0, start)[:, None])
        walled &= np.isfinite(system_kernel(system, growth).on_arrays(float_parameters(model))(0.0, probes).diagonal())
    return walled


def log_coordinates(model: Model) -> Coordinates:
    return Coordinates(has_invariant_boundary(model), np.sign(float_start(model)))


@lru_cache(maxsize=64)
def velocity_kernel(system: System, logged: tuple[bool, ...], signs: tuple[int, ...]) -> Kernel:
    populations: dict[Expression, Expression] = {delay: delay for delay in system.delays}
    for name, is_logged, sign in zip(system.species, logged, signs):
        if is_logged:
            populations[Name(name)] = multiply(number(sign), call("exp", Name(name)))
    velocities = (
        rate if growth is None or not is_logged else growth if sign else ZERO
        for rate, growth, is_logged, sign in zip(system.rates, system.growth, logged, signs)
    )
    return system_kernel(system, tuple(rewrite(velocity, populations.get) for velocity in velocities))


def velocity(model: Model, trajectory: Trajectory) -> Velocity:
    """Delayed terms are read from `trajectory` as it grows."""
    logged, signs = trajectory.coordinates.logged, trajectory.coordinates.signs
    if len(logged) >= MATRIX_FROM and (linear := coefficients(model)):
        growth, effects = linear
        if logged.all():
            return lambda _, u: np.abs(signs) * (growth + effects @ (signs * np.exp(u)))
        return lambda _, x: x * (growth + effects @ x)
    kernel = velocity_kernel(model.system, tuple(logged.tolist()), tuple(signs.astype(int).tolist()))
    bound = kernel.on_floats(float_parameters(model))
    if not model.system.delays:
        return lambda t, u: bound(t, u.tolist())
    pasts = [_past(model, trajectory, species, float(lag)) for species, lag in zip(model.system.delayed, model.lags)]
    return lambda t, u: bound(t, u.tolist() + [past(t, u) for past in pasts])


def _past(model: Model, trajectory: Trajectory, species: int, lag: float) -> Callable[[float, Array], float]:
    name = model.species[species]
    before = model.system.expand(model.history.get(name, number(model.initial[name])))
    values = dict(zip(model.system.parameters, float_parameters(model)))
    logged, sign = trajectory.coordinates.logged[species], float(trajectory.coordinates.signs[species])

    def past(t: float, u: Array) -> float:
        try:
            # The history may jump at 0, so a fixed step that ends at t = lag still belongs to it.
            if lag and (t < lag or (t == lag and trajectory.end < lag)):
                return float(evaluate(before, {**values, TIME: t - lag}))
            coordinate = trajectory.coordinate(species, t - lag) if lag else float(u[species])
            return sign * math.exp(coordinate) if logged else coordinate
        except UNDEFINED:
            return math.nan

    return past
