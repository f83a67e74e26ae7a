"""The largest Lyapunov exponent, from the growth of one tangent (Benettin, Galgani, Giorgilli and Strelcyn, 1980)."""

from dataclasses import dataclass

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.engine.ensemble import Ensemble
from syneco.solver.engine.program import Tangents

BATCHES = 16
_TURNING_BATCHES = 2  # in which the tangent turns towards the direction that grows fastest
_SAMPLES_WITH_DELAYS = 8  # the tangent is then a stretch of its past, and one value of it may pass through zero


@dataclass(frozen=True)
class Exponents:
    """Each array has a value for each run; NaN for one that ended on the way."""

    batches: Array  # (BATCHES, runs): the mean rate of growth in each
    duration: Array
    runs: Ensemble
    """As they stand afterwards."""

    @property
    def mean(self) -> Array:
        return np.asarray(self.batches.mean(axis=0))

    @property
    def quarters(self) -> Array:
        return np.asarray(self.batches.reshape(4, BATCHES // 4, -1).mean(axis=1))

    @property
    def error(self) -> Array:
        return np.asarray(self.batches.std(axis=0, ddof=1) / np.sqrt(len(self.batches)))


def largest_exponent(runs: Ensemble, units: Array, segment: Array, segments: int, tolerance: float) -> Exponents:
    """Among the species whose `units` (species, runs) are not 0. A batch is `segments` times `segment` long.

    The tangent is brought back to length 1 after each segment. Raises `NotDifferentiable`.
    """
    runs = runs.fork(np.arange(runs.count), tangents=Tangents(directions=1), tolerance=tolerance)
    weights = np.where(units > 0, 1 / units, 0.0)
    runs.set_tangents(units * np.sqrt(1.0 + np.arange(len(units)))[:, None] / len(units))
    count = _SAMPLES_WITH_DELAYS if runs.model.system.delays else 1
    before_end = (
        np.arange(count)[::-1, None] / count * np.minimum(segment, 2 * runs.dynamics.lags().max(axis=0, initial=0))
    )
    start, growth = runs.t, np.zeros((_TURNING_BATCHES + BATCHES, runs.count))
    for done in range(len(growth) * segments):
        times = start + segment * (done + 1) - before_end
        tangents = runs.advance(np.round(times) if runs.model.discrete else times).samples.tangents[:, 0]
        length = np.abs(tangents * weights).max(axis=(0, 1))
        growth[done // segments] += np.log(length)
        runs.scale_tangents(np.where(length > 0, 1 / length, 1.0))
    return Exponents(growth[_TURNING_BATCHES:] / (segments * segment), BATCHES * segments * segment, runs)
