"""The one judge of where a run ends. Diagrams, maps of outcomes, claims and the headline all ask it.

Each run goes on in windows, each twice as long as all before it, until a verdict is earned or its budget is spent.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.attractors.aperiodic import Evidence, aperiodic
from syneco.solver.attractors.cycles import confirmed_cycles
from syneco.solver.attractors.drift import is_heteroclinic, is_unbounded, may_turn_back
from syneco.solver.attractors.limit_set import LimitSet, Regime
from syneco.solver.attractors.rest import at_rest, is_held_still, may_relent
from syneco.solver.attractors.returns import find_returns
from syneco.solver.attractors.starts import disturbed_start
from syneco.solver.attractors.window import Window
from syneco.solver.engine.ensemble import Ensemble
from syneco.solver.engine.options import Options
from syneco.solver.engine.outcome import Failure, Outcome
from syneco.solver.runtime.progress import checkpoint, part_of_more
from syneco.solver.structure.dynamics import float_values
from syneco.solver.structure.forcing import after_last_switch, switches_after
from syneco.solver.structure.pruning import by_zeros
from syneco.solver.structure.scales import fastest_rate
from syneco.solver.structure.sliding import SLIDES, with_modes
from syneco.solver.structure.stages import DEEP, in_shares, went_below_floats

TOLERANCE = 1e-9
MOST_STEPS = 150_000
"""A run that has taken more than this gets no further window."""
_MOST_WORK = 2e9  # steps times operations, which lowers that limit for a large community
_MOST_WINDOWS = 40
_HORIZON = 1e10  # times the fastest time scale: a slower change than that would be lost in rounding
_APERIODIC_WINDOWS = 4  # forcing that does not repeat is followed for 27 times the model's own length of run
_FIRST_WINDOW, _FIRST_STEPS, _FIRST_LAGS = 30, 64, 8  # times the fastest time scale; steps of a map; delays
_ROUGHLY_STEADY, _STEADY = 0.25, 0.05  # how far a range may move between windows, as a share of itself
_PAST_THE_START = 3000  # steps before an exponent is measured
_NO_VERDICT = (Regime.UNDECIDED, Regime.FAILED, Regime.IRREGULAR)
Verdicts = Iterator[tuple[int, LimitSet]]


@lru_cache(maxsize=16)
def limit_set(model: Model) -> LimitSet:
    """Of the run from about the model's own start."""
    return classify_attractor(disturbed_start(model))[0]


def classify_attractor(
    model: Model, varied: Mapping[str, Array] | None = None, steps: int = MOST_STEPS
) -> list[LimitSet]:
    """Of each run, where `varied` has a value for each run for any parameters and starts."""
    return [found for _, found in sorted(limit_sets_as_found(model, varied, steps), key=lambda pair: pair[0])]


def limit_sets_as_found(model: Model, varied: Mapping[str, Array] | None = None, steps: int = MOST_STEPS) -> Verdicts:
    """Each run's number and its limit set, the quickest verdicts first."""
    for chosen, alike, own in by_zeros(model, varied or {}):
        deep, (alike, own) = [], _past_its_switches(alike, own, steps)
        for run, found in _verdicts_with_sliding(alike, own, steps):
            if found.has_underflowed:
                deep.append((run, found))
            else:
                yield int(chosen[run]), found
        runs = np.array([run for run, _ in deep], dtype=int)
        if deep and (shared := in_shares(alike, {name: values[runs] for name, values in own.items()})):
            deep = [(runs[run], found.among(model.species)) for run, found in _verdicts(*shared, steps)]
        yield from ((int(chosen[run]), found) for run, found in deep)


def in_the_end(model: Model, varied: Mapping[str, Array] | None = None) -> Model:
    """With the equations that hold once any switches such as t > 10 are over, if they are by the end of the run."""
    system = after_last_switch(model.system)
    if system is None or switches_after(model.system, float_values(model) | dict(varied or {}), float(model.until)):
        return model
    return replace(model, system=system)


def _past_its_switches(model: Model, varied: dict[str, Array], steps: int) -> tuple[Model, dict[str, Array]]:
    """Runs whose forcing has ended go on as those of a model without any, which has equilibria and cycles."""
    if (later := in_the_end(model, varied)) is model:
        return model, varied
    runs = Ensemble(model, varied, Options(TOLERANCE, most_steps=steps))
    with part_of_more(), np.errstate(all="ignore"):
        states = runs.advance([float(model.until)]).samples.populations[0]
    if not runs.is_alive.all() or (np.abs(states) < DEEP)[states != 0].any():
        return model, varied
    return later, varied | dict(zip(model.species, states))


def _verdicts_with_sliding(model: Model, varied: Mapping[str, Array], steps: int) -> Verdicts:
    """A run that a switch holds earns no verdict, so it is done again with the switch's mode as one more species."""
    sliding, held = with_modes(model), {}
    for run, found in _verdicts(model, varied, steps):
        if sliding is not model and found.regime in _NO_VERDICT and not found.has_underflowed:
            held[run] = found
        else:
            yield run, found
    runs = list(held)
    for place, found in _verdicts(sliding, {k: own[runs] for k, own in varied.items()}, steps) if runs else ():
        slides = bool((np.round(found.points[:, len(model.species) :]) == SLIDES).any()) or found.regime.swings
        found = replace(found.among(model.species), exponent=None, error=None, logs=None, slides=slides)
        yield runs[place], held[runs[place]] if found.regime in _NO_VERDICT else found


def _verdicts(model: Model, varied: Mapping[str, Array], steps: int) -> Verdicts:
    budget = int(min(steps, _MOST_WORK / model.system.size))
    runs = Ensemble(model, varied, Options(TOLERANCE, most_steps=2 * budget))
    numbers, total, window, evidence = np.arange(runs.count), runs.count, Window.first(runs), Evidence.none(runs.count)
    duration = _first_duration(runs)
    for count in range(1, _MOST_WINDOWS + 1):
        checkpoint(1 - len(numbers) / total)
        with part_of_more(), np.errstate(all="ignore"):
            runs.advance(runs.t + duration[None])
            window = window.next(runs, duration)
            is_last = (
                (window.spent > budget)
                | ~runs.is_alive
                | (count == _MOST_WINDOWS)
                | _is_past_horizon(runs, window, count)
            )
            verdicts = _judge(runs, window, evidence, is_last)
        yield from ((int(numbers[run]), replace(found, t=float(runs.t[run]))) for run, found in verdicts.items())
        if not (left := np.setdiff1d(np.arange(runs.count), list(verdicts))).size:
            return
        runs, numbers, window, evidence = runs.fork(left), numbers[left], window.of(left), evidence.of(left)
        duration = 2 * runs.t


def _first_duration(runs: Ensemble) -> Array:
    until, lag = float(runs.model.until), runs.dynamics.lags().max(axis=0, initial=0)
    with np.errstate(divide="ignore"):
        own = np.minimum(until, _FIRST_WINDOW / fastest_rate(runs.dynamics, runs.now.populations))
    duration = np.maximum(np.full(runs.count, _FIRST_STEPS) if runs.model.discrete else own, _FIRST_LAGS * lag)
    if not runs.model.system.forced:
        return np.asarray(duration)
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(runs.period), np.ceil(duration / runs.period) * runs.period, until)


def _is_past_horizon(runs: Ensemble, window: Window, windows: int) -> Array:
    is_aperiodic = runs.model.system.forced & np.isinf(runs.period)
    is_far = fastest_rate(runs.dynamics, runs.now.populations, runs.t) * runs.t > _HORIZON
    is_far &= ~window.rises.any(axis=0)  # a run that grows sets ever faster time scales
    return np.asarray(is_aperiodic & (windows >= _APERIODIC_WINDOWS) | is_far & (not runs.model.discrete))


def _judge(runs: Ensemble, window: Window, evidence: Evidence, is_last: Array) -> dict[int, LimitSet]:
    """The first verdict on a run stands."""
    verdicts: dict[int, LimitSet] = {}
    is_open, system, dynamics = np.ones(runs.count, dtype=bool), runs.model.system, runs.dynamics

    def decide(among: Array, found: Iterable[tuple[int, LimitSet]]) -> None:
        for place, limit in found:
            verdicts[int(among[place])], is_open[among[place]] = limit, False

    def call(regime: Regime, which: Array) -> None:
        chosen = np.flatnonzero(which & is_open)
        decide(chosen, enumerate(window.limit_set(regime, system.species, run) for run in chosen.tolist()))

    if (deep := np.flatnonzero(went_below_floats(dynamics, window.low, np.exp(window.log_peak)))).size:
        # Rounding now decides when these come back. Only a state that they cannot invade is still certain.
        lost = dict.fromkeys(range(len(deep)), LimitSet(Regime.UNDECIDED, np.empty((0, len(system.species)))))
        lost |= {} if system.forced else dict(at_rest(dynamics.columns(deep), window.of(deep)))
        decide(deep, ((place, replace(found, has_underflowed=True)) for place, found in lost.items()))
    has_failed = (runs.outcome == Outcome.FAILED) & (runs.failure != Failure.TOO_MANY_STEPS)
    escapes = ~runs.is_alive & (runs.outcome != Outcome.FAILED) | is_unbounded(dynamics, window, runs.t, is_last)
    call(Regime.NEGATIVE, (has_failed | escapes) & window.went_negative)
    if (has_overflowed := runs.outcome == Outcome.OVERFLOW).any():
        call(Regime.UNDECIDED, has_overflowed & may_turn_back(dynamics, window, runs.t))
    call(Regime.UNBOUNDED, escapes)
    call(Regime.FAILED, has_failed)
    call(Regime.HETEROCLINIC, is_heteroclinic(window))
    repeats = np.isfinite(runs.period) | (not system.forced)
    if not system.forced:
        decide(chosen := np.flatnonzero(is_open), at_rest(dynamics.columns(chosen), window.of(chosen)))
    may_slide = bool(system.events) and not system.forced  # on a switch, Newton's method has only rounding to go by
    is_held = (~repeats | may_slide) & is_last & runs.is_alive & is_held_still(window)
    if is_held.any() and not system.events:
        is_held &= ~may_relent(dynamics, window, runs.t)
    call(Regime.REST, is_held)
    is_swinging = window.is_steady(_ROUGHLY_STEADY) & (~is_held_still(window) | system.forced)
    is_closed = np.zeros(runs.count, dtype=bool)
    if (chosen := np.flatnonzero(is_open & runs.is_alive & repeats & is_swinging)).size:
        returns = find_returns(runs, chosen, window.of(chosen))
        decide(chosen, confirmed_cycles(returns, window.of(chosen)))
        is_closed[chosen] = returns.closure[0] > 0  # then only rounding keeps it there, or it is still on its way
        is_due = is_open & ~is_closed & (window.spent > _PAST_THE_START) & ~is_held_still(window)
        if is_due[chosen].any():
            due = np.flatnonzero(is_due[chosen])
            decide(chosen[due], aperiodic(returns.of(due), window.of(chosen[due]), evidence, chosen[due]))
    call(Regime.IRREGULAR, is_last & ~is_closed & window.is_steady(_STEADY) & ~is_held_still(window))
    call(Regime.UNDECIDED, is_last)
    return verdicts
