"""Runs of flows and maps. Each is done twice, at two accuracies, and says where the two part."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from syneco.errors import ModelError
from syneco.model import limits
from syneco.model.expression import Name
from syneco.model.model import Model
from syneco.solver.algebra.precise import BITS
from syneco.solver.arrays import Array
from syneco.solver.engine.flow import integrate
from syneco.solver.engine.maps import Steps, iterate
from syneco.solver.engine.rk4 import integrate_rk4
from syneco.solver.engine.trajectory import Trajectory, crossings
from syneco.solver.runs.reversals import MOST_REVERSALS, find_reversals, split_near_ties
from syneco.solver.runs.run import Run, Settings
from syneco.solver.structure.dynamics import float_parameters
from syneco.solver.structure.kernel import kernel
from syneco.solver.structure.pruning import pruned

QUICK, FINE = 1e-10, 1e-13


def simulate(model: Model, settings: Settings) -> Run:
    """The checked run."""
    return _confirmed(model, settings, quick_run(model, settings))


def _confirmed(model: Model, settings: Settings, quick: Run) -> Run:
    if settings.method == "rk4":
        return quick  # already compared with an adaptive run
    fine = _result(model, _solve(model, True), settings)
    # The coarser run's error is far larger than the finer one's, so only a wide gap is a warning.
    if (parting := _parting(quick, fine, 1e-4)) is None:
        return fine
    warning = f"From about t = {parting:.4g} the run is sensitive to rounding: trust its pattern, not its digits."
    return replace(fine, warnings=(*fine.warnings, warning))


def quick_run(model: Model, settings: Settings) -> Run:
    """The run at the lower accuracy, unchecked."""
    _check(model, settings)
    if settings.method == "rk4":
        return _checked_rk4(model, settings)
    return _result(model, _solve(model, False), settings)


def simulate_in_stages(model: Model, settings: Settings) -> Iterator[Run]:
    """A quick run, and then the checked one if it has anything to add."""
    yield (quick := quick_run(model, settings))
    checked = _confirmed(model, settings, quick)
    if checked.warnings != quick.warnings or _parting(quick, checked, 1e-6) is not None:
        yield checked


def last_states(model: Model) -> Array | None:
    """The state shortly before the end of the run and at its end, if it gets there."""
    solution = _solve(model, False)
    if solution.outcome != "completed":
        return None
    if isinstance(solution, Steps):
        return solution.states[-2:]
    return solution.at(np.array([0.9, 1.0]) * solution.end)


def _check(model: Model, settings: Settings) -> None:
    if not 2 <= settings.points <= limits.POINTS or settings.points * len(model.species) > 10 * limits.POINTS:
        raise ModelError(f"points must be from 2 to {limits.POINTS:,}, and give at most {10 * limits.POINTS:,} values")
    if settings.method not in ("auto", "rk4"):
        raise ModelError(f"unknown method '{settings.method}'; choose auto or rk4")
    if model.discrete and (settings.method == "rk4" or settings.dt is not None):
        raise ModelError("a map moves in whole steps, so it takes no method and no dt")
    if settings.dt is not None and settings.method != "rk4":
        raise ModelError("dt is the step of the method rk4; the method auto chooses its own steps")


@lru_cache(maxsize=6)
def _solve(model: Model, accurate: bool) -> Trajectory | Steps:
    if model.discrete:
        return iterate(model, BITS if accurate else BITS // 2)
    return integrate(pruned(model), FINE if accurate else QUICK)


def _checked_rk4(model: Model, settings: Settings) -> Run:
    trajectory = integrate_rk4(model, float(model.until) / 1000 if settings.dt is None else settings.dt)
    reference = quick_run(model, replace(settings, method="auto", dt=None))
    if reference.outcome in ("blow-up", "overflow") and trajectory.end > 0.9 * reference.end:
        # Fixed steps cannot follow an escape: keep those before they lose it, and take its time from the other run.
        times = np.array(trajectory.times)
        expected = np.array([np.interp(times, reference.path_t, column) for column in reference.path.T]).T
        allowed = 0.1 * np.maximum.accumulate(np.abs(expected), axis=0)
        lost = (np.abs(trajectory.at(times) - expected) > allowed).any(axis=1) | (times >= reference.end)
        trajectory.keep_steps(max(0, int(lost.argmax()) - 1) if lost.any() else len(times))
        trajectory.stop(reference.outcome, reference.end)
    run = _result(model, trajectory, settings)
    if (parting := _parting(run, reference, 1e-3)) is None:
        return run
    warning = f"From about t = {parting:.4g} RK4 is off the adaptive run by more than 0.1%: take a smaller dt."
    return replace(run, warnings=(*run.warnings, warning))


def _parting(one: Run, other: Run, tolerance: float) -> float | None:
    """The first time at which two runs differ."""
    count = min(len(one.t), len(other.t))
    a, b = (np.array(list(run.series.values()))[:, :count] / 2 for run in (one, other))
    crosses_zero = (b.min(axis=1, initial=np.inf) <= 0)[:, None]
    size = np.where(crosses_zero, np.abs(b).max(axis=1, keepdims=True, initial=0), np.abs(b))
    apart = (np.abs(a - b) > tolerance * size + 1e-300).any(axis=0)
    if other.outcome == "failed":
        apart &= one.t[:count] < 0.9999 * other.end  # no digits are expected at a singularity
    return float(one.t[apart.argmax()]) if apart.any() else None


def _result(model: Model, solution: Trajectory | Steps, settings: Settings) -> Run:
    if isinstance(solution, Steps):
        t = path_t = np.arange(len(solution.states), dtype=float)
        states = path = solution.states
        end, between = t[-1], None
    else:
        end, between = solution.end, solution.at
        known = min(end, solution.times[-1])
        first, last = settings.window or (0.0, float(model.until))
        t = np.linspace(first, last, settings.points)
        t = t if solution.outcome == "completed" else t[(t < known * (1 - 1e-9)) | (t == 0)]
        steps = np.array(solution.times)
        path_t = np.unique(np.r_[steps[steps < known], np.linspace(0, known, 201), t if len(t) < 5000 else []])
        states, path = between(t), between(path_t)
    crossed = find_reversals(model.species, path_t, path, between)
    reversals, near_ties = map(tuple, split_near_ties(crossed, model.species, path_t, path))
    negative = _first_negative(model, path_t, path, solution)
    warnings = list(_negative_warnings(negative, model.discrete))
    if solution.problem:
        warnings.append(f"The run stopped at t = {end:.6g}: {solution.problem}.")
    if len(crossed) == MOST_REVERSALS:
        warnings.append(f"Reversals after t = {crossed[-1].t:.4g} are not listed: there are too many.")
    if tiny := [name for name, row in zip(model.species, np.abs(path.T)) if ((row > 0) & (row < 1e-307)).any()]:
        warnings.append(f"{', '.join(tiny[:5])}: too small for a float at times, and shown as the smallest one.")
    series = dict(zip(model.species, states.T))
    outputs = _outputs(model, t, states)
    return Run(
        solution.outcome, float(end), t, series, outputs, reversals, near_ties, negative, tuple(warnings), path_t, path
    )


def _outputs(model: Model, t: Array, states: Array) -> dict[str, Array]:
    if not model.outputs:
        return {}
    formulas = tuple(map(model.system.expand, model.outputs.values()))
    values = kernel(formulas, tuple(map(Name, model.species)), model.system.parameters)
    return dict(zip(model.outputs, values.on_arrays(float_parameters(model))(t, states.T)))


def _first_negative(model: Model, times: Array, path: Array, solution: Trajectory | Steps) -> dict[str, float]:
    noise = 0.0 if model.discrete else 1e-9 * np.maximum.accumulate(np.abs(path), axis=0)
    below = path < -noise
    columns = np.flatnonzero(below.any(axis=0))
    rows = below.argmax(axis=0)[columns]
    when = times[rows]
    if isinstance(solution, Trajectory):
        lows = np.array([times[: row + 1][path[: row + 1, k] >= 0].max(initial=0) for row, k in zip(rows, columns)])
        when = crossings(lambda t: solution.at(t)[np.arange(len(t)), columns], lows, when)
    return {model.species[columns[k]]: float(when[k]) for k in np.argsort(when, kind="stable")}


def _negative_warnings(negative: dict[str, float], discrete: bool) -> Iterator[str]:
    for name, t in list(negative.items())[:5]:
        if t == 0:
            yield f"{name} is negative from the start, so it is not a population."
        else:
            event = f"goes negative at t = {t:g}" if discrete else f"reaches 0 at t = {t:.6g} and goes negative"
            yield f"{name} {event}; from there on the values are not populations."
