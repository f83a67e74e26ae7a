"""The rightmost roots of the characteristic equation at an equilibrium with delays."""

from collections.abc import Sequence

import numpy as np

from syneco.solver.algebra.spectrum import float_eigenvalues, margins
from syneco.solver.arrays import Array

EXTRA_ROOTS = 6
_MOST_NODES = 160


def characteristic_roots(slopes: Array, lagging: Sequence[int], lags: Sequence[float], discrete: bool) -> Array:
    """The leading roots, given the slopes by each species and each delayed term. The list is padded with NaN."""
    count = len(slopes)
    present = slopes[:, :count].copy()
    delayed = []
    for species, lag, column in zip(lagging, lags, slopes[:, count:].T):
        if lag == 0:
            present[:, species] += column
        elif column.any():
            delayed.append((species, lag, column))
    if not delayed or not np.isfinite(slopes).all():
        roots = float_eigenvalues(present + 0 * slopes.sum())
    else:
        roots = (_map_roots if discrete else _flow_roots)(present, delayed)
    roots = roots[np.argsort(-margins(roots, discrete), kind="stable")]
    kept = count + EXTRA_ROOTS
    if len(roots) > kept and np.count_nonzero(roots[:kept].imag) % 2:
        roots = roots[: kept - 1]  # never half of a pair
    return np.concatenate([roots, np.full(kept, np.nan)])[:kept]


def _with_past(present: Array, delayed: list[tuple[int, float, Array]], shift: Array, weights: list[Array]) -> Array:
    """The matrix that moves the present state, and a row of past values for each delayed species, by `shift`."""
    count, nodes = len(present), len(shift) - 1
    remembered = sorted({species for species, _, _ in delayed})
    matrix = np.zeros((count + nodes * len(remembered),) * 2)
    matrix[:count, :count] = present
    places = {s: np.r_[s, count + k * nodes + np.arange(nodes)] for k, s in enumerate(remembered)}
    for place in places.values():
        matrix[np.ix_(place[1:], place)] = shift[1:]
    for (species, _, column), weight in zip(delayed, weights):
        matrix[:count, places[species]] += np.outer(column, weight)
    return matrix


def _map_roots(present: Array, delayed: list[tuple[int, float, Array]]) -> Array:
    size = int(max(lag for _, lag, _ in delayed)) + 1
    weights = [np.eye(size)[int(lag)] for _, lag, _ in delayed]
    return float_eigenvalues(_with_past(present, delayed, np.eye(size, k=-1), weights))


def _flow_roots(present: Array, delayed: list[tuple[int, float, Array]]) -> Array:
    """Chebyshev collocation of the past (Breda, Maset and Vermiglio, 2005)."""
    longest = max(lag for _, lag, _ in delayed)
    bound = np.abs(present - np.diag(np.minimum(present.diagonal(), 0)))
    for species, _, column in delayed:
        bound[:, species] += np.abs(column)
    # No unstable root lies farther out than the spectral radius of the absolute slopes, self-damping aside.
    reach = np.abs(np.linalg.eigvals(bound)).max()
    nodes = int(min(_MOST_NODES, 20 + 1.5 * longest * reach))
    times = longest / 2 * (np.cos(np.pi * np.arange(nodes + 1) / nodes) - 1)
    barycentric = (-1.0) ** np.arange(nodes + 1) * np.r_[0.5, np.ones(nodes - 1), 0.5]
    gaps = times[:, None] - times + np.eye(nodes + 1)
    differences = barycentric / barycentric[:, None] / gaps
    differences -= np.diag(differences.sum(axis=1))
    weights = []
    for _, lag, _ in delayed:
        at_node = np.isclose(times, -lag, rtol=0, atol=1e-14 * longest)
        weight = at_node * 1.0 if at_node.any() else barycentric / (-lag - times)
        weights.append(weight / weight.sum())
    roots = float_eigenvalues(_with_past(present, delayed, differences, weights))
    resolved = (np.abs(roots) * longest < 0.7 * nodes) | (roots.real >= min(0, roots.real.max()))
    trusted: Array = roots[resolved]
    return trusted
