"""Newton's method on many starting points at once."""

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.runtime.progress import checkpoint
from syneco.solver.structure.dynamics import Dynamics

_ITERATIONS = 60


def orbit_of(dynamics: Dynamics, states: Array, period: int) -> tuple[Array, Array, Array]:
    """The orbit (steps, species, columns), what is left of the condition for rest, and the Jacobian over the orbit."""
    orbit, image, jacobian = [states], dynamics.rates(states), dynamics.jacobian(states)
    for _ in range(period - 1):
        orbit.append(image)
        image, jacobian = dynamics.rates(image), dynamics.jacobian(image) @ jacobian
    return np.array(orbit), image - states if dynamics.system.discrete else image, jacobian


def face_equations(dynamics: Dynamics, states: Array, present: Array, period: int = 1) -> tuple[Array, Array]:
    """The conditions for rest on a face (columns, species), and their Jacobian.

    A species that cannot come back from zero is either held there, or has that root divided out of its equation.
    """
    _, residual, jacobian = orbit_of(dynamics, states, period)
    identity = np.eye(len(states))
    divisible = np.array([growth is not None for growth in dynamics.system.growth])
    divided, absent = (present.T & divisible), (~present.T & divisible)
    divisor = np.where(divided, states.T, 1.0)
    residual = np.where(absent, 0.0, residual.T / divisor)
    jacobian = (jacobian - identity * (dynamics.system.discrete + (residual * divided)[..., None])) / divisor[..., None]
    return residual, np.where(absent[..., None] | absent[..., None, :], identity, jacobian)


def solve_each(matrices: Array, vectors: Array) -> Array:
    """Solve stacked systems (count, n, n) for vectors (count, n): least squares if singular, NaN if undefined."""
    finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    matrices = np.where(finite[:, None, None], matrices, np.eye(matrices.shape[1]))
    try:
        solutions = np.linalg.solve(matrices, vectors[..., None])
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(matrices)[0] != 0
        solutions = np.empty((*vectors.shape, 1))
        solutions[regular] = np.linalg.solve(matrices[regular], vectors[regular, :, None])
        solutions[~regular] = np.linalg.pinv(matrices[~regular]) @ vectors[~regular, :, None]
    return np.where(finite[:, None], solutions[..., 0], np.nan)


def newton(dynamics: Dynamics, starts: Array, floor: float, period: int = 1) -> tuple[Array, Array]:
    """Where Newton's method leads from `starts` (species, columns), and whether it converged (columns,).

    Sizes below `floor` count as zero.
    """
    states, present = starts.copy(), starts != 0
    converged = np.zeros(states.shape[1], dtype=bool)
    active = np.arange(states.shape[1])
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            checkpoint()
            here = states[:, active]
            residual, jacobian = face_equations(dynamics.columns(active), here, present[:, active], period)
            step = solve_each(jacobian, -residual)
            size = np.abs(here.T) + floor
            stride = (np.abs(step) / size).max(axis=1)
            # A least-squares step is also short where there is no solution, so the residual has to agree.
            fits = (np.abs(residual) <= 1e-7 * np.einsum("cij,cj->ci", np.abs(jacobian), size)).all(axis=1)
            states[:, active] = here + (step * np.minimum(1, 3 / stride)[:, None]).T
            converged[active] = (stride < 1e-7) & fits
            active = active[(stride > 1e-12) & (size.max(axis=1) < 1e30 * floor)]
            if not len(active):
                break
        states[np.abs(states) < floor] = 0.0
        converged &= np.isfinite(orbit_of(dynamics, states, period)[1]).all(axis=0)
    return states, converged
