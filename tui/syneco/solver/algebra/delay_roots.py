"""The rightmost roots of the characteristic equation at an equilibrium with delays."""

from collections.abc import Sequence

import numpy as np

from syneco.solver.algebra.spectrum import float_eigenvalues, margins
from syneco.solver.arrays import Array

EXTRA_ROOTS = 6  # listed beyond one for each species
_LEAST_NODES, _MOST_NODES = 20, 160
_NODES_PER_RADIAN = 1.5  # through which the fastest unstable root could turn during the longest delay
_RESOLVED_RADIANS = 0.7  # for each node: a root that turns faster is an artefact of the collocation
_AT_NODE = 1e-14  # of the longest delay: nearer than this, the barycentric formula would divide by rounding noise


def characteristic_roots(jacobian: Array, lagging: Sequence[int], lags: Sequence[float], discrete: bool) -> Array:
    """The leading roots (species + EXTRA_ROOTS,), padded with NaN.

    `jacobian` is (species, species + delays). Each delayed term has its species' index in `lagging`, and its length
    in `lags`.
    """
    count = len(jacobian)
    present = jacobian[:, :count].copy()
    delayed = []
    for species, lag, column in zip(lagging, lags, jacobian[:, count:].T):
        if lag == 0:
            present[:, species] += column
        elif column.any():
            delayed.append((species, lag, column))
    if not delayed or not np.isfinite(jacobian).all():
        roots = float_eigenvalues(present + 0 * jacobian.sum())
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
    """Chebyshev collocation of the past (Breda, Maset and Vermiglio, 2005).

    It is differentiated and interpolated in barycentric form (Berrut and Trefethen, 2004).
    """
    longest = max(lag for _, lag, _ in delayed)
    bound = np.abs(present - np.diag(np.minimum(present.diagonal(), 0)))
    for species, _, column in delayed:
        bound[:, species] += np.abs(column)
    # No unstable root lies farther out than the spectral radius of the absolute Jacobian, self-damping aside.
    reach = np.abs(np.linalg.eigvals(bound)).max()
    nodes = int(min(_MOST_NODES, _LEAST_NODES + _NODES_PER_RADIAN * longest * reach))
    times = longest / 2 * (np.cos(np.pi * np.arange(nodes + 1) / nodes) - 1)
    barycentric = (-1.0) ** np.arange(nodes + 1) * np.r_[0.5, np.ones(nodes - 1), 0.5]
    gaps = times[:, None] - times + np.eye(nodes + 1)
    differences = barycentric / barycentric[:, None] / gaps
    differences -= np.diag(differences.sum(axis=1))
    weights = []
    for _, lag, _ in delayed:
        at_node = np.isclose(times, -lag, rtol=0, atol=_AT_NODE * longest)
        weight = at_node.astype(float) if at_node.any() else barycentric / (-lag - times)
        weights.append(weight / weight.sum())
    roots = float_eigenvalues(_with_past(present, delayed, differences, weights))
    resolved = (np.abs(roots) * longest < _RESOLVED_RADIANS * nodes) | (roots.real >= min(0, roots.real.max()))
    trusted: Array = roots[resolved]
    return trusted
