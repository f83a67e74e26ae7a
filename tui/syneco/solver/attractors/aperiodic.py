"""Swings that never close: chaos and quasi-periodic motion."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from syneco.model.calculus import NotDifferentiable
from syneco.solver.arrays import Array
from syneco.solver.attractors.cycles import tangent_units
from syneco.solver.attractors.exponents import BATCHES, largest_exponent
from syneco.solver.attractors.limit_set import LimitSet, Regime
from syneco.solver.attractors.returns import Returns
from syneco.solver.attractors.window import RARE, Window

_TOLERANCE = 1e-7  # an average needs fewer digits than a cycle that has to close, and gains by going further
_BATCH_STEPS = 1600
_MAP_SEGMENTS = 8  # in a batch, since a map's tangent can grow by a large factor in every step
_CLEAR = 4  # standard errors
_SPREADS, _BOUNDED = 25.0, 6.0  # factors of e: a tangent that only follows changes of speed grows by less than either
_KEEPS_UP = 0.25  # the growth in each quarter of the measurement, as a share of the mean
_SAME_SPREAD, _RECURS, _NOT_A_FLIP = 0.05, 0.3, 1e-2  # shares of the spread of the returns
_MAP_POINTS = 128


@dataclass(frozen=True)
class Evidence:
    """What earlier measurements found for each run."""

    was_transient: Array
    """Whether its chaos was seen to end. More of it, from a nearby start, then proves nothing."""
    spread: Array
    """Of its returns, if they looked like a torus; otherwise NaN."""

    @staticmethod
    def none(count: int) -> "Evidence":
        return Evidence(np.zeros(count, dtype=bool), np.full(count, np.nan))

    def of(self, runs: Array) -> "Evidence":
        return Evidence(self.was_transient[runs], self.spread[runs])


def aperiodic(returns: Returns, window: Window, evidence: Evidence, places: Array) -> Iterator[tuple[int, LimitSet]]:
    """Each run's column and its verdict, where one is earned. `evidence` is brought up to date at `places`."""
    system, units = returns.runs.model.system, tangent_units(window)
    if not (system.discrete or system.delays or len(system.species) + system.forced > 2):
        return  # Poincaré and Bendixson: a flow in the plane has neither
    segments = _MAP_SEGMENTS if system.discrete else 1
    batch = window.duration * np.maximum(_BATCH_STEPS / window.steps, 1 / BATCHES)
    try:
        measured = largest_exponent(returns.runs, units, batch / segments, segments, _TOLERANCE)
    except NotDifferentiable:
        return
    growth, quarters = measured.mean * measured.duration, measured.batches.reshape(4, BATCHES // 4, -1).mean(axis=1)
    is_lost = (measured.runs.now.logs < 2 * window.log_low - window.log_high - RARE) & (units > 0)
    lasts = ~is_lost.any(axis=0) & np.isfinite(growth)
    keeps_up = lasts & (quarters > _KEEPS_UP * measured.mean).all(axis=0)
    evidence.was_transient[places] |= (quarters[0] * measured.duration > _SPREADS) & ~keeps_up
    is_chaos = (
        keeps_up & (growth > _SPREADS) & (measured.mean > _CLEAR * measured.error) & ~evidence.was_transient[places]
    )
    spread = np.where(lasts & (np.abs(growth) < _BOUNDED), _torus_spread(returns), np.nan)
    is_torus = np.abs(spread / evidence.spread[places] - 1) < _SAME_SPREAD
    evidence.spread[places] = spread
    for run in np.flatnonzero(is_chaos | is_torus).tolist():
        found = window.limit_set(Regime.CHAOS if is_chaos[run] else Regime.QUASI_PERIODIC, system.species, run)
        if system.discrete:
            found = replace(found, points=np.where(units[:, run] > 0, returns.populations[-_MAP_POINTS:, :, run], 0.0))
        yield run, replace(found, exponent=float(measured.mean[run]), error=float(measured.error[run]))


def _torus_spread(returns: Returns) -> Array:
    """How widely the returns are spread, if they keep coming round; NaN if they drift, or nearly close."""
    spread = np.linalg.norm(returns.points.std(axis=0), axis=0)
    earlier, later = np.array_split(returns.points, 2)
    recurs = np.linalg.norm(earlier.mean(axis=0) - later.mean(axis=0), axis=0) < _RECURS * spread
    return np.where(recurs & (returns.gaps[:2].min(axis=0) > _NOT_A_FLIP * spread), spread, np.nan)
