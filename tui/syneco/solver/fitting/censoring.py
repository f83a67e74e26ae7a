"""Counts of 0 on the log scale, as counts below a detection limit: the Tobit likelihood as a sum of squares.

With m counts above 0, and the likelihood L at its best variance, S = m L^(-2/m) / (2πe). Without zeros that is the sum
of squares itself, so the same search, F test and AICc serve with them.
"""

import numpy as np

from syneco.model.counts import Counts, Series
from syneco.solver.arrays import TINY, Array

_MOST_STEPS, _CONVERGED = 50, 1e-9
_ROUNDING = 1e-30  # a sum of squares of logarithms


def levels(series: Series, counts: Counts) -> Array:
    """Each count above 0; the detection limit for each 0; and NaN for a count that says nothing of the population."""
    values = np.array(series.values)
    is_seen = values > 0
    pool = values if is_seen.any() else np.concatenate([other.values for other in counts.series])
    least = min(pool[pool > 0], default=np.nan)
    limit = least / 2  # a count that is rounded to an integer is 0 below one half
    steepest = np.abs(np.diff(np.log(values[is_seen]))).max(initial=0)
    padded = np.r_[0, values, 0]
    # A lone 0 that takes a steeper fall and a steeper rise than any in its series is a missed count.
    is_missed = np.minimum(padded[:-2], padded[2:]) > limit * np.exp(steepest)
    return np.where(is_seen, values, np.where(is_missed | (values < -least), np.nan, limit))


def censored(differences: Array, is_zero: Array, jacobian: Array | None = None) -> tuple[Array, Array]:
    """Residuals whose squares sum to S, from ln(solution / level) as (points, counts), and a Jacobian for them.

    That Jacobian gives the exact gradient of S, and its Gauss-Newton curvature at a fixed variance.
    """
    jacobian = np.empty((*differences.shape, 0)) if jacobian is None else jacobian
    if not is_zero.any():
        return differences, jacobian
    from scipy.special import log_ndtr

    detected, margins = max(1, int((~is_zero).sum())), -differences[:, is_zero]
    spread = _best_spread(differences[:, ~is_zero], margins, detected)
    deviances = np.sqrt(-2 * log_ndtr(margins / spread))
    residuals, jacobian = differences.copy(), jacobian.copy()
    residuals[:, is_zero] = spread * deviances
    jacobian[:, is_zero] *= (_inverse_mills(margins / spread) / (deviances + TINY))[..., None]
    length = np.linalg.norm(residuals, axis=1, keepdims=True) + TINY
    direction, ratio = residuals / length, length / (spread * np.sqrt(detected))
    growth = np.exp((ratio**2 - 1) / 2)
    jacobian += ((ratio - 1) * direction)[..., None] * (direction[:, None] @ jacobian)
    return growth / ratio * residuals, growth[..., None] * jacobian


def _best_spread(seen: Array, margins: Array, detected: int) -> Array:
    """The σ of greatest likelihood for each point, by Newton's method: the log-likelihood is concave in 1/σ."""
    squares = (seen**2).sum(axis=1, keepdims=True) + _ROUNDING
    spread = np.sqrt((squares + (np.minimum(margins, 0) ** 2).sum(axis=1, keepdims=True)) / detected)
    for _ in range(_MOST_STEPS):
        scores = margins / spread
        mills = _inverse_mills(scores)
        slope = detected - squares / spread**2 + (scores * mills).sum(axis=1, keepdims=True)
        bend = detected + squares / spread**2 + (scores**2 * mills * (mills + scores)).sum(axis=1, keepdims=True)
        spread = spread * np.exp(-np.clip(slope / bend, -1, 1))
        if not (np.abs(slope / bend) > _CONVERGED).any():
            break
    return np.asarray(spread)


def _inverse_mills(scores: Array) -> Array:
    """φ/Φ of the normal distribution, without underflow."""
    from scipy.special import erfcx

    return np.asarray(np.sqrt(2 / np.pi) / erfcx(-scores / np.sqrt(2)))
