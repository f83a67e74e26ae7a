"""The linear programmes by which weights and exponents are proposed. What they give is always checked."""

from collections.abc import Sequence

import numpy as np

from syneco.solver.arrays import TINY, Array

Limits = Sequence[tuple[float | None, float | None]]


def minimise(costs: Array, rows: Array, tops: Array, limits: Limits) -> Array | None:
    """The x within its limits that has the least costs @ x, with rows @ x ≤ tops. None if there is none to offer."""
    from scipy.optimize import linprog  # it takes a while to import, and many proofs need none

    sizes = np.abs(np.c_[rows, tops]).max(axis=1, initial=TINY)
    if not np.isfinite(sizes).all():  # a sample has overflowed
        return None
    found = linprog(costs, rows / sizes[:, None], tops / sizes, bounds=limits)
    return np.asarray(found.x) if found.success else None


def widest_margin(rows: Array, tops: Array, sizes: Array, limits: Limits) -> Array | None:
    """The x for which rows @ x stays below tops by the largest share of `sizes`; None if it cannot."""
    found = minimise(-np.eye(rows.shape[1] + 1)[-1], np.c_[rows, sizes], tops, [*limits, (None, 1.0)])
    return found[:-1] if found is not None and found[-1] > 0 else None
