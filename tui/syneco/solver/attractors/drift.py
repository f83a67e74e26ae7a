"""Runs that never settle to a range: those that grow without bound, and those that near a heteroclinic cycle."""

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.attractors.window import Window
from syneco.solver.engine.ensemble import Ensemble
from syneco.solver.engine.outcome import Failure, Outcome
from syneco.solver.structure.escape import cannot_stop

_RISES = 2  # windows in a row
_MEMORIES = 4
_MOST_LEADERS = 4
_RECORDS = 3
_BOTTOMLESS = 1e4  # factors of e. A cycle that deep would be reached at once, or not within the budget


def is_heteroclinic(window: Window) -> Array:
    """(runs): whether a species comes back to the same height from ever deeper troughs. That can mimic chaos."""
    return np.asarray(((window.records >= _RECORDS) & (window.recovered > _BOTTOMLESS)).any(axis=0))


def is_unbounded(runs: Ensemble, window: Window, is_last: Array) -> Array:
    """(runs): whether a run that outgrew floats, or was still rising when it was left, cannot stop."""
    system = runs.model.system
    is_record = window.log_high >= window.log_peak  # and not only back from a trough
    is_left = is_last & (runs.is_alive | (runs.failure == Failure.TOO_MANY_STEPS)) & (not system.events)
    is_rising = is_record & ((window.rises >= _RISES) & is_left | (runs.outcome == Outcome.OVERFLOW))
    # A run must have met each season, event and delay several times.
    memory = np.maximum(np.where(np.isfinite(runs.period), runs.period, 0), runs.dynamics.lags().max(axis=0, initial=0))
    is_rising &= (runs.t > _MEMORIES * memory) & (window.log_change > 0)
    found, later = np.zeros(runs.count, dtype=bool), float(system.forced and np.isinf(runs.period).any())
    for leader in np.argsort(np.where(is_rising, -window.log_change, 0), axis=0)[:_MOST_LEADERS]:
        if (chosen := np.flatnonzero(is_rising[leader, np.arange(runs.count)] & ~found)).size:
            own, dynamics = window.of(chosen), runs.dynamics.columns(chosen)
            now = np.sign(own.now), own.log_now
            found[chosen] = cannot_stop(
                dynamics, now, own.log_change, runs.t[chosen], leader=leader[chosen], later=later
            )
    return found
