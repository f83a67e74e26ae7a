"""The verdict on an equilibrium that is known in floats. A sign within its rounding error is no sign."""

from collections.abc import Callable

import numpy as np

from syneco.solver.algebra.delay_roots import EXTRA_ROOTS, Characteristic
from syneco.solver.algebra.spectrum import Spectrum, float_eigenvalues, margins
from syneco.solver.arrays import TINY, Array
from syneco.solver.equilibria.newton import ROUNDING, orbit_of, state_errors
from syneco.solver.runtime.progress import checkpoint
from syneco.solver.structure.dynamics import Dynamics
from syneco.solver.structure.scales import strongest_feedback

_DOUBTFUL = 1e-3  # of the strongest feedback: even a fourfold eigenvalue is moved less than this by rounding
_TRIALS, _CLEAR = 6, 3


def spectra(dynamics: Dynamics, states: Array, moving: Array | None = None, period: int = 1) -> Spectrum:
    """The eigenvalues or leading roots (columns, values) at equilibria (species, columns), and their sides.

    A species that is not `moving` (species, columns) adds a root far inside the boundary, in the place of its own.
    """
    system, kept = dynamics.system, list(dynamics.system.unslaved)
    with np.errstate(all="ignore"):
        jacobian = (lambda at: orbit_of(dynamics, at, period)[2]) if period > 1 else dynamics.jacobian
        table, errors = _with_errors(jacobian, dynamics, states, period)
        if moving is not None:
            is_felt = moving.T[..., None] & moving[[*range(len(states)), *system.delayed]].T[:, None]
            table, errors = np.where(is_felt, table, 0.0), np.where(is_felt, errors, 0.0)
            inside = 0.0 if system.discrete else -2 * len(states) * strongest_feedback(table, system.delayed) - TINY
            table[..., : len(states)] += np.eye(len(states)) * (~moving * inside).T[..., None]
        columns = [*kept, *range(len(states), table.shape[2])]
        table, errors = (each[:, kept][:, :, columns] for each in (table, errors))
        if not system.delays:
            return _eigenvalues(table, errors, system.discrete)
        lagging, lags = [kept.index(k) for k in system.delayed], dynamics.lags() + np.zeros(len(table))
        roots = np.empty((len(table), len(kept) + EXTRA_ROOTS), dtype=complex)
        sides = np.empty(roots.shape, dtype=np.int8)
        for row, (own, error, lag) in enumerate(zip(table, errors, lags.T)):
            checkpoint()
            roots[row], sides[row] = Characteristic(own, lagging, lag, system.discrete).spectrum(error)
    return roots, sides


def _with_errors(
    jacobian: Callable[[Array], Array], dynamics: Dynamics, states: Array, period: int
) -> tuple[Array, Array]:
    """The Jacobian, and how far rounding may have moved each entry: in its own terms, and through the state."""
    table, shifts = jacobian(states), state_errors(dynamics.steady, states, period)
    errors = ROUNDING * (dynamics.gross_jacobian(states) if period == 1 else period * np.abs(table))
    for signs in (1, (-1) ** np.arange(len(states))[:, None]):
        errors = errors + np.abs(jacobian(states + signs * shifts) - table)
    return table, np.where(np.isfinite(errors), errors, ROUNDING * np.abs(table))


def _eigenvalues(matrices: Array, errors: Array, discrete: bool) -> Spectrum:
    """Those near the boundary are found again with the entries shaken by their errors.

    Unlike a condition number, that also tells the truth about repeated eigenvalues.
    """
    values = float_eigenvalues(matrices)
    values = np.take_along_axis(values, np.argsort(-margins(values, discrete), axis=1), axis=1)
    distances = margins(values, discrete)
    noise = ROUNDING * np.abs(values)
    scale = np.maximum(strongest_feedback(errors / ROUNDING, ()), np.abs(values).max(axis=1, initial=0))
    if (rows := np.flatnonzero((np.abs(distances) < _DOUBTFUL * scale[:, None]).any(axis=1))).size:
        shakes = np.random.default_rng(0).choice([-1.0, -0.5, 0.5, 1.0], (_TRIALS, 1, *matrices.shape[1:]))
        shaken = -np.sort(-margins(float_eigenvalues(matrices[rows] + shakes * errors[rows]), discrete))
        noise[rows] += _CLEAR * np.abs(shaken - distances[rows]).max(axis=0)
    return values, (distances > noise).astype(np.int8) - (distances < -noise)
