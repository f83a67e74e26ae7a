"""Where runs end up when no equilibrium attracts: the range, the period and the largest Lyapunov exponent."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from syneco.errors import ModelError
from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.continuation.axis import at_value
from syneco.solver.engine.flow import integrate, keeps_rising
from syneco.solver.engine.maps import iterate
from syneco.solver.engine.trajectory import Trajectory, crossings
from syneco.solver.engine.velocity import has_invariant_boundary
from syneco.solver.runs.run import least_repeat
from syneco.solver.runtime.progress import checkpoint, part_of_more
from syneco.solver.structure.dynamics import Dynamics, float_parameters, float_start, largest_number

_SETTLING_STEPS, _MEASURED_STEPS, _KEPT_STEPS = 2000, 6000, 128
_HUGE = 1e8


@dataclass(frozen=True, eq=False)
class Attractor:
    """`kind` is `cycle`, `chaos`, `irregular`, `rest`, `unbounded`, `negative` or `failed`."""

    value: float
    kind: str
    points: Array = field(repr=False)
    """States (points, species): a map's last steps, or a flow's lowest and highest values."""
    period: float | None = None
    lyapunov: float | None = None


def attractors(model: Model, name: str, values: Array) -> Iterator[Attractor]:
    """From the model's start. A flow's values come coarse first."""
    if model.discrete and not model.system.delays:
        for first in range(0, len(values), 2000):
            yield from _of_map(model, name, values[first : first + 2000])
        return
    order = sorted(range(len(values)), key=lambda index: -(index & -index or len(values)))
    for done, index in enumerate(order):
        checkpoint(done / len(values))
        value = float(values[index])
        try:
            varied = at_value(model, {name: value})
        except ModelError:
            continue
        if model.discrete:
            steps = iterate(varied.with_values(until=_SETTLING_STEPS), 64)
            tail = steps.states[-_KEPT_STEPS:]
            yield _from_steps(
                value, tail if steps.outcome == "completed" else tail * np.nan, steps.states.min() < 0, None
            )
        else:
            with part_of_more():
                attractor = _of_flow(varied, value)
            yield attractor


def _of_map(model: Model, name: str, values: Array) -> Iterator[Attractor]:
    parameters = [values if key == name else float(value) for key, value in model.parameters.items()]
    dynamics = Dynamics(model.system, parameters)
    # A start such as 1/2 can land exactly on an unstable orbit, which no real population would.
    states = np.tile(float_start(model)[:, None] * (1 + 1e-4 * np.sqrt(2)), len(values))
    tangent = np.tile((states[:, 0] != 0) * np.sqrt(1.0 + np.arange(len(states))), (len(values), 1))
    growth, negative, tail = np.zeros(len(values)), np.zeros(len(values), dtype=bool), []
    total, huge = _SETTLING_STEPS + _MEASURED_STEPS, _HUGE * np.maximum(largest_number(model), np.abs(values))
    with np.errstate(all="ignore"):
        for step in range(total):
            if step % 100 == 0:
                checkpoint(step / total)
            if step >= _SETTLING_STEPS - 100:
                tangent = np.einsum("cij,cj->ci", dynamics.jacobian(states, step), tangent)
                size = np.abs(tangent).max(axis=1)
                tangent = np.where(size[:, None] > 0, tangent / size[:, None], 1.0)
                growth += np.log(size + 1e-300) * (step >= _SETTLING_STEPS)
            states = dynamics.rates(states, step)
            negative |= (states < 0).any(axis=0)
            if step >= _SETTLING_STEPS:
                states[:, np.abs(states).max(axis=0) > huge] = np.nan
            if step >= total - _KEPT_STEPS:
                tail.append(states)
    # A species that would invade, but has underflowed to 0, leaves a run that only says the swings were too wide.
    is_stranded = (growth > 0) & ((np.abs(states.T) < 1e-300) & (np.abs(tangent) > 1e-3)).any(axis=1)
    for column, value in enumerate(values.tolist()):
        points = np.array([states[:, column] for states in tail])
        exponent = float(growth[column]) / _MEASURED_STEPS
        yield _from_steps(value, points, negative[column], exponent, is_stranded[column])


def _from_steps(
    value: float, points: Array, went_negative: bool, exponent: float | None, is_stranded: bool = False
) -> Attractor:
    if not np.abs(points).max() < 1e100:
        return Attractor(value, "negative" if went_negative else "unbounded", points[:0])
    exponent = exponent if exponent is None or np.isfinite(exponent) else None
    period = least_repeat(points, 1e-6 * np.abs(points).max(), 32)
    spreads = (exponent or 0) > 5e-3
    if is_stranded or (period and spreads):  # only rounding keeps a run on an orbit that repels
        return Attractor(value, "irregular", points[:0])
    kind = "rest" if period == 1 else "cycle" if period else "chaos" if spreads else "irregular"
    return Attractor(value, kind, points[-(period or 0) :], period if kind == "cycle" else None, exponent)


def _of_flow(model: Model, value: float) -> Attractor:
    nothing = np.empty((0, len(model.species)))
    for stretch, closeness in ((4, 1e-4), (16, 1e-2)):
        run = integrate(model.with_values(until=model.until * stretch), 1e-8)
        times = np.array(run.times)
        whole = run.at(times)
        if run.outcome != "completed" or np.abs(whole[-1]).max() > _HUGE * max(1, np.abs(whole[0]).max()):
            went_negative = (whole[-1][~has_invariant_boundary(model)] < 0).any()
            return Attractor(
                value, "negative" if went_negative else "failed" if run.outcome == "failed" else "unbounded", nothing
            )
        late = np.unique(np.r_[times[times > run.end / 2], np.linspace(run.end / 2, run.end, 200)])
        states = run.at(late)
        swing = np.ptp(states, axis=0)
        if _is_escaping(model, states, run.end):
            return Attractor(value, "unbounded", nothing)
        if swing.max() <= 1e-6 * np.abs(states).max() + 1e-12 * np.abs(run.start).max():
            if ((exponent := _exponent(model, run, late)) or 0) * run.end < 1:
                return Attractor(value, "rest", states[-1:], None, exponent)
            return Attractor(value, "irregular", _extremes(whole))  # it only lingers by a saddle
        if period := _period(run, late, states, closeness):
            states = run.at(np.r_[late[late > run.end - period], np.linspace(run.end - period, run.end, 400)])
            exponent = _exponent(model, run, late) if model.system.forced else 0.0  # along a cycle nothing spreads
            return Attractor(value, "cycle", _extremes(states), period, exponent)
    if (np.diff(states[:, swing.argmax()]) > 0).all() and swing.max() > 0.3 * states.max():
        return Attractor(value, "unbounded", nothing)
    if _tours_saddles(whole):
        return Attractor(value, "irregular", _extremes(whole))
    exponent = _exponent(model, run, late)
    can_be_chaos = len(model.species) + model.system.forced > 2  # Poincaré and Bendixson
    is_chaos = can_be_chaos and (exponent or 0) * run.end / 2 > 8  # a spread of e^8 is more than a change of speed
    return Attractor(value, "chaos" if is_chaos else "irregular", _extremes(states), None, exponent)


def _extremes(states: Array) -> Array:
    return np.array([states.min(axis=0), states.max(axis=0)])


def _is_escaping(model: Model, states: Array, t: float) -> bool:
    """A population that is far past every number in the model only rises, and nothing would check it later."""
    largest = states[:, states[-1].argmax()]
    is_far = largest[-1] > max(10 * largest[0], 1e4 * largest_number(model))
    dynamics = Dynamics(model.system, float_parameters(model))
    return bool(is_far and (np.diff(largest) > 0).all() and keeps_rising(dynamics, states[-1:].T, t)[0])


def _tours_saddles(states: Array) -> bool:
    """Whether a species comes back from ever deeper troughs, as on a heteroclinic cycle. That can mimic chaos."""
    for own in states.T[states.min(axis=0) > 0]:
        depth = np.log(own.max() / 100) - np.log(own)
        troughs = np.maximum.reduceat(depth, np.r_[0, np.flatnonzero((depth[:-1] <= 0) & (depth[1:] > 0))])
        if len(troughs) > 2 and troughs[-2] > 20 and (np.diff(troughs[-7:-1]) > 0).all():  # the last is unfinished
            return True
    return False


def _period(run: Trajectory, times: Array, states: Array, closeness: float) -> float | None:
    """From the returns of the most variable species upwards through the middle of its range."""
    species = int(np.ptp(states, axis=0).argmax())
    own = states[:, species]
    level = (own.min() + own.max()) / 2
    rows = np.flatnonzero((own[:-1] < level) & (own[1:] >= level))
    returns = crossings(lambda t: run.at(t)[:, species] - level, times[rows], times[rows + 1])
    if len(returns) < 3:
        return None
    # The time between returns must repeat too: near a heteroclinic cycle the states do, but ever more slowly.
    gaps = np.diff(returns)
    lag = least_repeat(np.c_[run.at(returns[1:]) / np.ptp(own), gaps / gaps.mean()], closeness, 8)
    return float(gaps[-lag:].sum()) if lag else None


def _exponent(model: Model, run: Trajectory, times: Array) -> float | None:
    """The growth of a small disturbance carried along the run by the exponential of the Jacobian."""
    from scipy.linalg import expm

    if model.system.delays:
        return None
    middles = (times[1:] + times[:-1]) / 2
    slopes = Dynamics(model.system, float_parameters(model)).jacobian(run.at(middles).T, middles)
    tangent, growth = (run.start != 0) * np.sqrt(1.0 + np.arange(len(run.start))), 0.0
    with np.errstate(all="ignore"):
        for carry in expm(np.nan_to_num(slopes * np.diff(times)[:, None, None])):
            tangent = carry @ tangent
            size = np.abs(tangent).max()
            tangent, growth = tangent / size, growth + np.log(size)
    return float(growth / (times[-1] - times[0])) if np.isfinite(growth) else None
