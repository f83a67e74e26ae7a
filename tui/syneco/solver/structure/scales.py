"""The scales that the equations themselves set, so that no threshold depends on the user's units."""

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.structure.dynamics import Dynamics


def fastest_rate(dynamics: Dynamics, states: Array, t: Array | float = 0.0) -> Array:
    """About the largest eigenvalue at each column of states: the strongest feedback through one species or two.

    Products round a loop, unlike a norm of the Jacobian, do not change with the units of the species.
    """
    with np.errstate(all="ignore"):
        table, count = np.abs(dynamics.jacobian(states, t)), len(states)
        table = np.where(np.isfinite(table), table, 0.0)
        jacobian = table[..., :count] + table[..., count:] @ np.eye(count)[list(dynamics.system.delayed)]
        return np.asarray((np.sqrt(jacobian) * np.sqrt(jacobian).swapaxes(1, 2)).max(axis=(1, 2)))
