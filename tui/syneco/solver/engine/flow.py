"""Adaptive runs of a flow, stiff or not, and how they end."""

import math
import warnings
from typing import Any

import numpy as np

from syneco.model import limits
from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.engine.forcing import break_times, has_switches
from syneco.solver.engine.stepper import Stepper
from syneco.solver.engine.trajectory import LOG_LARGEST, Coordinates, Trajectory, crossings
from syneco.solver.engine.velocity import log_coordinates, velocity
from syneco.solver.runtime.progress import checkpoint
from syneco.solver.structure.dynamics import Dynamics, coefficients, float_parameters, float_start

_LOOK_EVERY = 40


def integrate(model: Model, tolerance: float) -> Trajectory:
    coordinates = log_coordinates(model)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if not coordinates.logged.all():
            # Small values keep their digits with almost no absolute tolerance, unless rounding noise stalls the run.
            strict = _integrate(model, coordinates, tolerance, 1e-20, limits.FLOW_STEPS // 20)
            if strict.outcome != "failed":
                return strict
        return _integrate(model, coordinates, tolerance, 0.1, limits.FLOW_STEPS)


def _integrate(model: Model, coordinates: Coordinates, tolerance: float, floor: float, most_steps: int) -> Trajectory:
    start, until = float_start(model), float(model.until)
    trajectory = Trajectory(coordinates, start)
    slope, u = velocity(model, trajectory), coordinates.from_state(start)
    if not np.isfinite(slope(0.0, u)).all():
        return trajectory.stop("failed", problem="the equations have no finite value at the start")
    scale = np.where(start == 0, np.abs(start).max() or 1.0, np.abs(start))
    absolute = tolerance * np.where(coordinates.logged, 1.0, floor * np.minimum(scale, 1.0))
    most_steps = min(most_steps, 4_000_000 // len(start))
    stepper = Stepper(slope, {"rtol": tolerance, "atol": absolute, "max_step": _longest_step(model)}, 0.0, u)
    seen = [0.0]
    for steps, piece in enumerate(stepper.steps(break_times(model).tolist()), 1):
        t = stepper.t
        if piece:
            trajectory.extend(t, piece.h, piece.yh)
        if steps % _LOOK_EVERY:
            continue
        checkpoint(t / until)
        if t - seen[-1] <= 1e-12 * t or (stepper.u[coordinates.logged] > LOG_LARGEST).any():
            break
        seen.append(t)
        # Give up early when the pace of the last 20,000 steps shows that the limit will be passed.
        if steps > most_steps or (len(seen) > 500 and (t - seen[-500]) * most_steps < 4000 * (until - t)):
            remedy = "it may be held at a switch, so smooth that" if has_switches(model.system) else "shorten it"
            return trajectory.stop("failed", problem=f"it would take more than {most_steps:,} steps; {remedy}")
    if (stepper.u[coordinates.logged] > LOG_LARGEST).any():
        return _overflowed(trajectory)
    if stepper.t < until:
        return _stalled(model, trajectory, stepper.undefined_at)
    return trajectory.stop("completed", until)


def _longest_step(model: Model) -> float:
    until = float(model.until)
    longest = until / 1000 if model.system.forced else math.inf  # so that a pulse is not stepped over
    return min([longest, *(max(float(lag), until / 20_000) for lag in model.lags if lag)])


def keeps_rising(dynamics: Dynamics, states: Array, t: Any) -> Array:
    """Whether the largest population of each column would still grow at far larger sizes, or is bound to level off."""
    largest, columns = np.abs(states).argmax(axis=0), np.arange(states.shape[1])
    is_escaping = np.abs(states) > 1e-4 * np.abs(states).max(axis=0)
    rising = np.ones(len(columns), dtype=bool)
    for factor in (1e3, 1e10, 1e40):
        rates = dynamics.rates(np.where(is_escaping, states * factor, states), t)
        rising &= ~(rates[largest, columns] * np.sign(states[largest, columns]) < 0)
    return rising


def _stalled(model: Model, trajectory: Trajectory, undefined_at: float) -> Trajectory:
    """The steps have shrunk to nothing. It is a blow-up if a size gains no less in each decade nearer the end."""
    end = trajectory.end
    early, middle, late = np.abs(states := trajectory.at(end * (1 - np.array([1e-4, 1e-7, 1e-10]))))
    if ((middle > 1.1 * early) & (late - middle > 0.9 * (middle - early))).any():
        is_quadratic = coefficients(model) is not None  # then larger sizes bring no new terms into play
        if is_quadratic or keeps_rising(Dynamics(model.system, float_parameters(model)), states[-1:].T, end)[0]:
            return trajectory.stop("blow-up")
        return trajectory.stop("failed", problem="a population levels off, but after a rise too steep to follow")
    if late.max() > 1e100:
        return _overflowed(trajectory) if late.max() > 1e305 else trajectory.stop("overflow")
    if undefined_at < end * (1 - 1e-6):
        return trajectory.stop("failed", problem="the slope becomes infinite, or keeps switching, at this state")
    gone = [name for name, now, was in zip(model.species, late, np.abs(trajectory.start)) if now < 1e-8 * was]
    cause = f"{gone[0]} reaches 0, and " if gone else ""
    return trajectory.stop("failed", problem=f"{cause}the equations have no finite real value beyond this state")


def _overflowed(trajectory: Trajectory) -> Trajectory:
    """A size has outgrown floats. If equal gains in its logarithm take geometrically less time, it is a blow-up."""
    times = np.array(trajectory.times)
    logs = np.log(np.abs(trajectory.at(times)).max(axis=1))
    levels = min(LOG_LARGEST, logs.max()) - np.array([450.0, 300.0, 150.0, 0.0])
    after = np.maximum((logs[:, None] >= levels).argmax(axis=0), 1)
    passed = crossings(
        lambda t: np.log(np.abs(trajectory.at(t)).max(axis=1)) - levels, times[after - 1], times[after], 40
    )
    first, second, third = np.diff(passed)
    if 0 < third < 0.9 * second and math.isclose(third / second, second / first, rel_tol=1e-3):
        escape = passed[-1] + third**2 / (second - third)
        return trajectory.stop("blow-up", float(escape))
    return trajectory.stop("overflow", float(passed[-1]))
