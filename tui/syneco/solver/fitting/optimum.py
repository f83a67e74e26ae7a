"""The best fit to full precision, and what its Jacobian says of the errors (Bates and Watts, 1988, chapter 2)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from syneco.solver.arrays import TINY, Array
from syneco.solver.fitting.problem import Problem
from syneco.solver.fitting.shooting import EXACT, Shooting
from syneco.solver.runtime.progress import checkpoint

LEAST_SPREAD = 1e-6
"""Residuals below this are within reach of the runs' own error."""
_CONVERGED, _MOST_STEPS = 1e-13, 40
_FARTHEST = 5.0  # in a logarithm, from where the search ended: an edge is no nearer for going on
_SINGULAR = 1e-6  # a singular value, with columns of length 1
_INVOLVED = 1e-3  # a value's part in such a direction


@dataclass(frozen=True, eq=False)
class Optimum:
    point: Array
    residuals: Array
    jacobian: Array
    detected: int

    @staticmethod
    def at(problem: Problem, point: Array) -> Optimum:
        residuals, jacobian = Shooting(problem, EXACT)(point[None])
        return Optimum(point, residuals[0], jacobian[0], problem.observations.detected)

    @staticmethod
    def near(problem: Problem, start: Array) -> Optimum | None:
        """None if the run fails there."""
        from scipy.optimize import least_squares  # it takes a while to import, so the first fits show sooner

        shooting = Shooting(problem, EXACT)

        @lru_cache(maxsize=2)
        def at(move: tuple[float, ...]) -> Optimum:
            checkpoint()
            if not np.isfinite(move).all():  # SciPy's step where nothing has any slope
                return replace(at((0.0,) * len(start)), residuals=np.full(len(problem.observations), np.nan))
            (residuals,), (jacobian,) = shooting((start + move)[None])
            is_defined = np.isfinite(jacobian).all() and np.abs(move).max() <= _FARTHEST
            residuals = residuals if is_defined else residuals * np.nan
            return Optimum(start + move, residuals, jacobian, problem.observations.detected)

        if not np.isfinite(at((0.0,) * len(start)).squares):
            return None
        with np.errstate(all="ignore"):
            found = least_squares(
                lambda move: at(tuple(move)).residuals,
                np.zeros_like(start),
                lambda move: at(tuple(move)).jacobian,
                ftol=_CONVERGED,
                xtol=_CONVERGED,
                gtol=None,
                max_nfev=_MOST_STEPS,
            )
        return at(tuple(found.x))

    @cached_property
    def squares(self) -> float:
        with np.errstate(over="ignore"):
            return float(self.residuals @ self.residuals)

    @cached_property
    def curvature(self) -> Array:
        return np.asarray(self.jacobian.T @ self.jacobian)

    @property
    def freedom(self) -> int:
        """The residual degrees of freedom. A combination that the counts cannot see uses up none."""
        return self.detected - len(self.point) + len(self.blind_directions)

    @property
    def spread(self) -> float:
        """The residual standard deviation."""
        return float(np.sqrt(self.squares / self.freedom))

    @cached_property
    def blind_directions(self) -> Array:
        """Rows along which the fit does not change at all, in units of each value's own effect."""
        _, values, directions = self._decomposed
        return np.asarray(directions[values < _SINGULAR])

    @cached_property
    def is_blind(self) -> Array:
        return np.asarray(np.linalg.norm(self.blind_directions, axis=0) > _INVOLVED)

    @cached_property
    def unscaled_covariance(self) -> Array:
        """Of the logarithms, for residuals of spread 1. It means nothing for a value that `is_blind`."""
        lengths, values, directions = self._decomposed
        seen = values >= _SINGULAR
        with np.errstate(all="ignore"):
            roots = directions[seen] / values[seen, None] / lengths
            return np.asarray(roots.T @ roots)

    @cached_property
    def errors(self) -> Array:
        """The standard error of each logarithm, which is the value's relative one; or infinity."""
        with np.errstate(all="ignore"):
            return np.where(self.is_blind, np.inf, self.spread * np.sqrt(self.unscaled_covariance.diagonal()))

    @cached_property
    def _decomposed(self) -> tuple[Array, Array, Array]:
        lengths = np.linalg.norm(self.jacobian, axis=0) + TINY
        _, values, directions = np.linalg.svd(self.jacobian / lengths, full_matrices=False)
        return lengths, values, directions
