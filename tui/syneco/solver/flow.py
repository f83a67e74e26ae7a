"""Adaptive runs of a flow, stiff or not, and how they end."""

import math
import warnings
from itertools import combinations_with_replacement

import numpy as np

from syneco.model import limits
from syneco.model.expression import COMPARISONS, TIME, Call, Expression, names, subtract, walk
from syneco.model.model import Model
from syneco.solver.dynamics import float_parameters, float_start
from syneco.solver.kernel import Array, kernel
from syneco.solver.progress import checkpoint
from syneco.solver.trajectory import LOG_LARGEST, Trajectory, crossings
from syneco.solver.velocity import log_coordinates, velocity

_REJECT = 1e100  # LSODA accepts a step of NaN, but never one with this slope
_LOOK_EVERY = 40


def integrate(model: Model, tolerance: float) -> Trajectory:
    coordinates = log_coordinates(model)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if not coordinates.logged.all():
            # Small values keep their digits with almost no absolute tolerance, unless rounding noise stalls the run.
            strict = _integrate(model, tolerance, 1e-20, limits.FLOW_STEPS // 20)
            if strict.outcome != "failed":
                return strict
        return _integrate(model, tolerance, 0.1, limits.FLOW_STEPS)


def _integrate(model: Model, tolerance: float, floor: float, most_steps: int) -> Trajectory:
    from scipy.integrate import LSODA  # half a second, which only a run should pay

    start, until = float_start(model), float(model.until)
    coordinates = log_coordinates(model)
    trajectory = Trajectory(coordinates, start)
    slope = velocity(model, trajectory)
    undefined_at = -math.inf

    def guarded(t: float, u: Array) -> object:
        nonlocal undefined_at
        values = slope(t, u)
        if math.isfinite(sum(values)):
            return values
        undefined_at = t
        return [_REJECT] * len(u)

    u = coordinates.from_state(start)
    if not np.isfinite(slope(0.0, u)).all():
        return trajectory.stop("failed", problem="the equations have no finite value at the start")
    scale = np.where(start == 0, np.abs(start).max() or 1.0, np.abs(start))
    absolute = tolerance * np.where(coordinates.logged, 1.0, floor * np.minimum(scale, 1.0))
    most_steps = min(most_steps, 4_000_000 // len(start))
    steps, seen, t = 0, [0.0], 0.0
    for stop in [*_breaks(model), until]:
        solver = LSODA(guarded, t, u, stop, rtol=tolerance, atol=absolute, max_step=_longest_step(model))
        while solver.status == "running":
            solver.step()
            steps += 1
            if solver.status == "failed" or not math.isfinite(sum(solver.y.tolist())):
                return _stalled(trajectory, undefined_at)
            if undefined_at >= t and not math.isfinite(sum(slope(solver.t, solver.y))):
                return _stalled(trajectory, undefined_at)
            if solver.t > t:
                t, dense = solver.t, solver.dense_output()
                trajectory.extend(t, dense.h, dense.yh)
            if steps % _LOOK_EVERY == 0 or solver.status == "finished":
                checkpoint(t / until)
                if (solver.y[coordinates.logged] > LOG_LARGEST).any():
                    return _overflowed(trajectory)
            if steps % _LOOK_EVERY == 0:
                if t - seen[-1] <= 1e-12 * t:
                    return _stalled(trajectory, undefined_at)
                seen.append(t)
                # Give up early when the pace of the last 20,000 steps shows that the limit will be passed.
                if steps > most_steps or (len(seen) > 500 and (t - seen[-500]) * most_steps < 4000 * (until - t)):
                    problem = f"it would take more than {most_steps:,} steps; shorten the run or smooth the equations"
                    return trajectory.stop("failed", problem=problem)
        t, u = stop, solver.y
    return trajectory.stop("completed", until)


def _longest_step(model: Model) -> float:
    until = float(model.until)
    longest = until / 1000 if model.system.forced else math.inf  # so that a pulse is not stepped over
    return min([longest, *(max(float(lag), until / 20_000) for lag in model.lags if lag)])


def _breaks(model: Model) -> list[float]:
    """Times at which the slope jumps or kinks: multiples of the delays, and switches that depend on time alone."""
    until = float(model.until)
    lags = sorted({float(lag) for lag in model.lags if lag})
    times = [sum(chosen) for k in (1, 2, 3) for chosen in combinations_with_replacement(lags, k)][:200]
    switches = tuple(_switches(model)) if model.system.forced else ()
    if switches:
        values = kernel(switches, (), model.system.parameters).on_arrays(float_parameters(model))
        grid = np.linspace(0, until, 20_001)
        signs = values(grid, np.empty((0, len(grid)))) >= 0
        which, where = np.nonzero(signs[:, 1:] != signs[:, :-1])
        columns = np.arange(len(where))
        times += crossings(
            lambda t: values(t, np.empty((0, len(t))))[which, columns], grid[where], grid[where + 1], 40
        ).tolist()
    times = sorted(t for t in times if 1e-9 * until < t < (1 - 1e-9) * until)
    return [t for t, before in zip(times, [0.0, *times]) if t - before > 1e-9 * until]


def _switches(model: Model) -> list[Expression]:
    found = []
    for node in (node for rate in model.system.rates for node in walk(rate)):
        if isinstance(node, Call) and node.function in ("heav", "sign", *COMPARISONS):
            used = names(node)
            if TIME in used and not any(name in model.species for name in used):
                found.append(subtract(*node.args) if len(node.args) == 2 else node.args[0])
    return found


def _stalled(trajectory: Trajectory, undefined_at: float) -> Trajectory:
    """The steps have shrunk to nothing. It is a blow-up if a size gains no less in each decade nearer the end."""
    end = trajectory.end
    early, middle, late = np.abs(trajectory.at(end * (1 - np.array([1e-4, 1e-7, 1e-10]))))
    if ((middle > 1.1 * early) & (late - middle > 0.9 * (middle - early))).any():
        return trajectory.stop("blow-up")
    if late.max() > 1e100:
        return _overflowed(trajectory) if late.max() > 1e305 else trajectory.stop("overflow")
    if undefined_at >= end * (1 - 1e-6):
        return trajectory.stop("failed", problem="the equations have no finite real value beyond this state")
    return trajectory.stop("failed", problem="the slope becomes infinite, or keeps switching, at this state")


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
