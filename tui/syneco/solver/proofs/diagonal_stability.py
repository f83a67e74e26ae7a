"""Weights d for Volterra's function: found in floats, and then checked in exact arithmetic.

Along a run dV/dt = -u'Su/2 + (terms for absent species), where u = N - N* and S = -(DA + A'D).
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from syneco.solver.algebra.precise import rational
from syneco.solver.arrays import Array
from syneco.solver.runtime.progress import checkpoint

Effects = Sequence[Sequence[fmpq]]
_DIGITS = (1, 2, 4, 12)  # to which weights are rounded in turn, so that the shortest that works is reported
_SHARPENING = 4.0  # the factor by which the objective gains on the barrier in each round
_ROUNDS = 24  # by then the duality gap is near the precision of floats
_NEWTON_STEPS = 40  # in a round
_CENTRED = 0.1  # a Newton decrement this small is near enough to the central path


def dissipation(effects: Effects, weights: Sequence[fmpq]) -> Any:
    """The matrix S = -(DA + A'D), exactly."""
    weighted = fmpq_mat([[weight * effect for effect in row] for weight, row in zip(weights, effects)])
    return -(weighted + weighted.transpose())


def is_definite(matrix: Any) -> bool:
    """Floats propose a change of basis. In it the exact matrix must have a dominant positive diagonal."""
    try:
        change = np.linalg.inv(np.linalg.cholesky(np.array(matrix.tolist(), dtype=float)))
        basis = fmpq_mat([[rational(Fraction(entry)) for entry in row] for row in change.tolist()])
    except (ValueError, OverflowError):
        return False
    changed = (basis * matrix * basis.transpose()).tolist()
    return all(2 * row[index] > sum(map(abs, row)) for index, row in enumerate(changed))


def is_semidefinite(matrix: Any) -> bool:
    """A symmetric matrix has no negative eigenvalue exactly when these coefficients have no negative one."""
    return all(coefficient >= 0 for coefficient in (-matrix).charpoly().coeffs())


def candidate_weights(effects: Effects) -> Iterator[list[fmpq]]:
    """Weights that may work, the shortest to write first. The first is always 1."""
    matrix = np.array([list(map(float, row)) for row in effects])
    if (matrix.diagonal() > 0).any():
        return
    yield [fmpq(1)] * len(matrix)
    groups, ratios = _tied(effects)
    members = np.eye(max(groups) + 1)[groups] * np.array(list(map(float, ratios)))[:, None]
    limited = matrix.diagonal() < 0
    # In units in which each species limits itself alike, the search does not depend on the user's.
    crowding = -matrix.diagonal()[limited]
    own, members = matrix[np.ix_(limited, limited)] / crowding, members[limited] / crowding[:, None]
    units = np.where(members.any(axis=0), np.abs(members).max(axis=0, initial=0), 1.0)
    for search in (_by_dominance, _by_barrier):
        with np.errstate(all="ignore"):
            scales = search(own, members / units)
        scales = None if scales is None else scales / units
        if scales is not None and np.isfinite(scales).all() and (scales > 0).all():
            for digits in _DIGITS:
                rounded = [rational(Fraction(f"{scale / scales[0]:.{digits}g}")) for scale in scales]
                yield [ratio * rounded[group] for group, ratio in zip(groups, ratios)]


def _tied(effects: Effects) -> tuple[list[int], list[fmpq]]:
    """A species without self-limitation needs its cross terms to cancel, which ties its weight to its partners'."""
    count = len(effects)
    groups, ratios = [-1] * count, [fmpq(1)] * count
    for root in range(count):
        if groups[root] < 0:
            groups[root], reached = max(groups) + 1, [root]
            for i in reached:
                for j in range(count):
                    if groups[j] < 0 and effects[i][j] * effects[j][i] < 0 and not (effects[i][i] and effects[j][j]):
                        groups[j], ratios[j] = groups[i], -ratios[i] * effects[i][j] / effects[j][i]
                        reached.append(j)
    return groups, ratios


def _by_dominance(matrix: Array, members: Array) -> Array | None:
    """A closed form that works when self-limitation outweighs all the other effects, whatever their scale.

    The comparison matrix is then an M-matrix: Berman and Plemmons, Nonnegative Matrices in the Mathematical
    Sciences, chapter 6.
    """
    if not len(matrix):
        return np.ones(members.shape[1])
    comparison = 2 * np.diag(np.abs(matrix.diagonal())) - np.abs(matrix)
    if not np.linalg.det(comparison):
        return None
    inverse = np.linalg.inv(comparison)
    wanted = inverse.sum(axis=0) / inverse.sum(axis=1)
    scales: Array = np.nan_to_num((members > 0).T @ wanted / members.sum(axis=0), nan=1.0)
    return scales


def _by_barrier(matrix: Array, members: Array) -> Array | None:
    """Maximise the least eigenvalue t of S over weights that sum to 1.

    The problem is convex, and is solved by a log barrier: Boyd and Vandenberghe, Convex Optimization, chapter 11.
    """
    used = np.asarray(members.any(axis=0))
    if not used.any():
        return None
    unit = np.sqrt(-matrix.diagonal())
    a, members = matrix / unit / unit[:, None], members[:, used]
    size, identity = members.shape[1], np.eye(len(a))

    def form(point: Array) -> Array:
        weighted = (members @ point[:-1])[:, None] * a
        return np.asarray(-weighted - weighted.T - point[-1] * identity)

    total = np.r_[members.sum(axis=0), 0.0]
    point = np.r_[1 / total[:-1] / size, 0.0]
    point[-1] = np.linalg.eigvalsh(form(point))[0] - 1
    try:
        for sharpness in _SHARPENING ** np.arange(_ROUNDS):
            checkpoint()
            for _ in range(_NEWTON_STEPS):
                w = np.linalg.inv(form(point))
                aw = a @ w
                gradient = np.r_[members.T @ (2 * aw.diagonal()) - 1 / point[:-1], w.trace() - sharpness]
                curvature = members.T @ (2 * (aw * aw.T + w * (aw @ a.T))) @ members + np.diag(point[:-1] ** -2)
                cross = members.T @ (2 * (aw * w).sum(axis=1))
                hessian = np.block([[curvature, cross[:, None]], [cross, (w * w).sum()]])
                plain, along = np.linalg.solve(hessian, np.c_[-gradient, total]).T
                step = plain - along * (total @ plain) / (total @ along)
                decrement = np.sqrt(max(0.0, step @ hessian @ step))
                point += step / (1 + decrement)  # short enough to stay inside the barrier
                if decrement < _CENTRED:
                    break
            if abs(point[-1]) > 2 * (len(a) + size) / sharpness:  # beyond what is left to gain, so its sign is final
                break
    except np.linalg.LinAlgError:
        return None
    scales = np.ones(len(used))
    scales[used] = point[:-1]
    return scales if point[-1] > 0 else None
