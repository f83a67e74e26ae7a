"""The times at which a run stops and starts again, so that no jump, kink or pulse is stepped over."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from itertools import combinations_with_replacement, islice

import numpy as np

from syneco.model.evaluate import evaluate
from syneco.model.events import Event
from syneco.model.expression import TIME, Call, Expression, names, walk
from syneco.model.system import System
from syneco.solver.arrays import Array
from syneco.solver.runtime.progress import checkpoint
from syneco.solver.structure.forcing import forcing_period, landmarks, period_formulas
from syneco.solver.structure.kernel import ARRAYS
from syneco.solver.structure.lotka_volterra import linear_terms

_SAMPLES, _SAMPLES_IN_A_PERIOD = 200_003, 20_011  # primes, so that the samples do not keep step with the forcing
_HALVINGS, _FLOATS_NEARBY = 60, 8
_SAME_TIME = 1e-13  # relatively
_SMOOTHED_AFTER = 6  # each pass through a delay smooths the kink at the start by one order
_MOST_DELAY_BREAKS = 200
_MOST_PERIODS = 2_000_000
Values = tuple[tuple[str, float], ...]


def per_run(system: System, values: Mapping[str, Array], compute: Callable[[Values], Array]) -> Array:
    """(rows, runs or 1), padded with infinity. `compute` is called once for each timing of the forcing and delays."""
    timing = (*_landmarks(system), *period_formulas(system), *(delay.args[1] for delay in system.delays))
    timing += tuple(time for event in system.expanded_events for time in event.timing)
    used = list(dict.fromkeys(name for expression in timing for name in names(expression) if name != TIME))
    table = np.array(np.broadcast_arrays(0.0, *(np.atleast_1d(values[name]) for name in used)), ndmin=2)
    distinct, places = np.unique(table, axis=1, return_inverse=True)
    columns = []
    for column in distinct[1:].T.tolist():
        checkpoint()
        columns.append(compute(tuple(zip(used, column))))
    padded = np.full((max(map(len, columns)) + 1, len(columns)), np.inf)
    for place, column in enumerate(columns):
        padded[: len(column), place] = column
    return padded[:, places.ravel()] if len(columns) > 1 else padded


def periods(system: System, values: Mapping[str, Array]) -> Array:
    """The period of each run's forcing, or infinity."""
    table = per_run(system, values, lambda timing: np.array([forcing_period(system, dict(timing)) or np.inf]))
    return table[0, :]


def break_table(system: System, values: Mapping[str, Array], start: float, end: float) -> Array:
    """Each run's breaks from `start` to `end`, as (breaks, runs or 1). Every column ends in infinity."""
    if system.discrete or not (system.forced or system.delays):
        return np.array([[np.inf]])
    with np.errstate(all="ignore"):
        return per_run(system, values, partial(_breaks, system, start=start, end=end))


def _breaks(system: System, timing: Values, start: float, end: float) -> Array:
    lags = sorted({float(_sampled(delay.args[1], timing, np.zeros(()))) for delay in system.delays} - {0.0})
    sums = (sum(chosen) for k in range(_SMOOTHED_AFTER) for chosen in combinations_with_replacement(lags, k + 1))
    if period := forcing_period(system, dict(timing)):
        first = np.floor(start / period)
        turns = np.arange(first, min(end / period + 1, first + _MOST_PERIODS))
        within = _sign_changes(system, timing, period, 2 * period, _SAMPLES_IN_A_PERIOD) - period
        forced = (turns[:, None] * period + np.append(0.0, within[within > _SAME_TIME * period])).ravel()
    else:
        forced = _sign_changes(system, timing, start, end, _SAMPLES)
    of_events = (_times_of(event, timing, start, end) for event in system.expanded_events)
    times = np.sort(np.concatenate([forced, list(islice(sums, _MOST_DELAY_BREAKS)), *of_events]))
    return np.extract(np.diff(times, prepend=-np.inf) > _SAME_TIME * times, times)


def _times_of(event: Event, timing: Values, start: float, end: float) -> Array:
    constants = np.array([_sampled(time, timing, np.zeros(())) for time in event.timing])
    if event.every is None or not constants[0] > 0:
        return constants
    period, phases = constants[0], constants[1:] if event.at else np.zeros(1)
    first = np.floor((start - phases.max()) / period)
    turns = np.arange(first, min((end - phases.min()) / period + 1, first + _MOST_PERIODS / len(phases)))
    times = (turns[:, None] * period + phases).ravel()
    return np.asarray(times[times >= 0])


@lru_cache(maxsize=64)
def _landmarks(system: System) -> list[Expression]:
    """With the middle of each sigmoid: two of those make a pulse whose slope is 0 at every sample."""
    nodes = (node for rate in system.rates if system.forced for node in walk(rate) if isinstance(node, Call))
    insides = (node.args[0] for node in nodes if node.function in ("exp", "tanh", "atan", "erf"))
    middles = (inside for inside in insides if {TIME} == {TIME, *system.species} & set(names(inside)))
    return sorted(dict.fromkeys((*landmarks(system), *middles)), key=_is_straight, reverse=True)


@lru_cache(maxsize=256)
def _sign_changes(system: System, timing: Values, start: float, end: float, samples: int) -> Array:
    """A pulse narrower than the samples' spacing lies beside an inner landmark, so those are sampled too."""
    found = np.empty(0)
    for landmark in _landmarks(system):
        if (crossing := _of_a_straight_line(landmark, timing)) is not None:
            found = np.append(found, crossing[(start < crossing) & (crossing <= end)])
            continue
        grid = np.unique(np.r_[np.linspace(start, end, samples), found * (1 - _SAME_TIME), found * (1 + _SAME_TIME)])
        signs = _sampled(landmark, timing, grid) >= 0
        rows = np.flatnonzero(signs[1:] != signs[:-1])
        lows, highs = grid[rows], grid[rows + 1]
        for _ in range(_HALVINGS if len(rows) else 0):
            middles = (lows + highs) / 2
            is_low = (_sampled(landmark, timing, middles) >= 0) == signs[rows]
            lows, highs = np.where(is_low, middles, lows), np.where(is_low, highs, middles)
        found = np.append(found, highs)
    return found


def _of_a_straight_line(landmark: Expression, timing: Values) -> Array | None:
    """The first float past its change of sign, without a search. A fit asks for thousands of these."""
    if not _is_straight(landmark):
        return None
    first, second = _sampled(landmark, timing, np.arange(2.0))
    root = first / (first - second)
    root -= _sampled(landmark, timing, root) / (second - first)
    near = root + np.abs(np.spacing(root)) * np.arange(-_FLOATS_NEARBY, _FLOATS_NEARBY)
    signs = _sampled(landmark, timing, near) >= 0
    return near[1:][signs[1:] != signs[:-1]] if signs[0] != signs[-1] else None


@lru_cache(maxsize=256)
def _is_straight(landmark: Expression) -> bool:
    return linear_terms(landmark, frozenset([TIME])) is not None


def _sampled(expression: Expression, timing: Values, times: Array) -> Array:
    values = {name: np.float64(value) for name, value in timing} | {TIME: times}
    return np.broadcast_to(evaluate(expression, values, ARRAYS), times.shape)
