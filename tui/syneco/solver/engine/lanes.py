"""Many runs at once, one to a column. A run that the shared method cannot take is done on its own."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from syneco.errors import ModelError
from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.continuation.axis import at_value
from syneco.solver.engine.dormand_prince import Lanes
from syneco.solver.engine.ends import COMPLETED, FAILED, OUTCOMES, OVERFLOW, Ends, in_third
from syneco.solver.engine.flow import integrate
from syneco.solver.engine.forcing import break_times
from syneco.solver.engine.maps import iterate
from syneco.solver.runtime.progress import checkpoint, part_of_more
from syneco.solver.structure.dynamics import Dynamics


def lane_values(model: Model, varied: Mapping[str, Array]) -> tuple[Dynamics, Array]:
    """The dynamics and the starts (species, runs), with the varied values in place."""
    count = len(next(iter(varied.values())))
    parameters = [varied.get(name, float(value)) for name, value in model.parameters.items()]
    starts = np.array([varied.get(name, np.full(count, float(value))) for name, value in model.initial.items()])
    return Dynamics(model.system, parameters), starts


def run_lanes(model: Model, varied: Mapping[str, Array], tolerance: float = 1e-8, ceiling: float | None = None) -> Ends:
    """With a `ceiling`, ranges are tracked, and a flow that passes it stops as an overflow."""
    dynamics, starts = lane_values(model, varied)
    ends, alone = Ends.blank(*starts.shape), list(range(starts.shape[1]))
    with np.errstate(all="ignore"):
        if model.discrete and not model.system.delays:
            _iterate(dynamics, starts, int(model.until), ends, tracked=ceiling is not None)
            return ends
        if not model.system.delays and (stops := _shared_stops(model, varied)) is not None:
            alone = Lanes(model, dynamics, starts, ends, ceiling).run(tolerance, stops)
    for lane in alone:
        checkpoint()
        with part_of_more():
            _run_alone(model, {name: float(values[lane]) for name, values in varied.items()}, tolerance, ends, lane)
    return ends


def _shared_stops(model: Model, varied: Mapping[str, Array]) -> Array | None:
    """The times at which every run must stop for the forcing. None if what is varied moves those times."""
    samples = [model]
    if model.system.forced:
        with suppress(ModelError):
            samples = [
                at_value(model, {k: float(pick(v)) for k, v in varied.items()}) for pick in (np.min, np.median, np.max)
            ]
    stops = max(map(break_times, samples), key=len)
    others = (times for times in map(break_times, samples) if len(times) > 1)  # forcing of size 0 has none
    is_shared = all(len(times) == len(stops) and np.allclose(times, stops, rtol=1e-11, atol=0) for times in others)
    return stops if is_shared else None


def _iterate(dynamics: Dynamics, states: Array, steps: int, ends: Ends, tracked: bool) -> None:
    runs = np.arange(states.shape[1])
    for step in range(steps):
        if step % 200 == 0:
            checkpoint()
        states = dynamics.rates(states, step)
        np.copyto(ends.last, states, where=np.isfinite(states).all(axis=0))
        if tracked and 3 * (step + 1) >= steps:
            ends.track(runs, np.full(len(runs), (step + 1) / steps), states)
    has_overflowed = np.isinf(states).any(axis=0) | (np.abs(ends.last) > 1e100).any(axis=0)
    ends.outcome[:] = np.where(np.isfinite(states).all(axis=0), COMPLETED, np.where(has_overflowed, OVERFLOW, FAILED))


def _run_alone(model: Model, values: Mapping[str, float], tolerance: float, ends: Ends, lane: int) -> None:
    """For a run that is stiff, has delays or is otherwise in trouble."""
    try:
        model = at_value(model, values)
        if model.discrete:
            steps = iterate(model, 64)
            outcome, states, times = steps.outcome, steps.states, np.arange(len(steps.states))
        else:
            run = integrate(model, tolerance / 100)
            times = np.unique(np.r_[run.times, np.linspace(0, run.times[-1], 4)])
            outcome, states = run.outcome, run.at(times)
    except ModelError:
        return
    ends.outcome[lane], ends.last[:, lane] = OUTCOMES.index(outcome), states[-1]
    for third in (0, 1) if outcome == "completed" else ():
        inside = states[in_third(times / times[-1], third)]
        ends.lows[third, :, lane], ends.highs[third, :, lane] = inside.min(axis=0), inside.max(axis=0)
