"""Dominance reversals: the times at which one quantity overtakes another."""

from collections.abc import Callable, Sequence

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.engine.trajectory import crossings
from syneco.solver.runs.run import Reversal
from syneco.solver.runtime.progress import checkpoint

MOST_REVERSALS = 2000
_TIE = 1e-8  # a smaller relative lead could be the solver's own error
_VISIBLE_LEAD = 1e-4


def find_reversals(
    names: Sequence[str], times: Array, states: Array, between: Callable[[Array], Array] | None
) -> list[Reversal]:
    """From samples (times, names). With `between`, which gives the states at any times, by root finding."""
    found = []
    for first in range(len(names) - 1):
        checkpoint()
        own, others = states[:, first, None] / 2, states[:, first + 1 :] / 2
        leads = np.sign(own - others) * (np.abs(own - others) > _TIE * np.abs(own))
        # A tie is no reversal: compare each lead with the last one that was clear.
        last_clear = np.maximum.accumulate(np.where(leads != 0, np.arange(len(times))[:, None], 0), axis=0)
        before = np.take_along_axis(leads, last_clear, axis=0)
        row, other = np.nonzero(leads[1:] * before[:-1] < 0)
        ahead = np.where(leads[row + 1, other] > 0, first, first + 1 + other)
        found.append(np.c_[last_clear[row, other], row + 1, ahead, 2 * first + 1 + other - ahead][:MOST_REVERSALS])
    table = np.concatenate(found) if found else np.empty((0, 4), dtype=int)
    low, high, ahead, behind = table[np.argsort(table[:, 1], kind="stable")[:MOST_REVERSALS]].T
    when = times[high]
    if between is not None:

        def lead(at: Array) -> Array:
            values, rows = between(at), np.arange(len(at))
            return np.asarray(values[rows, ahead] - values[rows, behind])

        when = crossings(lead, times[low], when)
    return [Reversal(float(when[k]), names[ahead[k]], names[behind[k]]) for k in np.argsort(when, kind="stable")]


def split_near_ties(
    reversals: Sequence[Reversal], names: Sequence[str], times: Array, states: Array
) -> tuple[list[Reversal], list[Reversal]]:
    """Two that start level stay tied until one has a visible lead. A crossing before that is a near tie."""
    columns = {name: index for index, name in enumerate(names)}
    counted: list[Reversal] = []
    near: list[Reversal] = []
    for reversal in reversals:
        one, other = states[:, columns[reversal.overtaker]], states[:, columns[reversal.overtaken]]
        before = times < reversal.t
        is_near = one[0] == other[0] and np.allclose(one[before], other[before], rtol=_VISIBLE_LEAD, atol=0)
        (near if is_near else counted).append(reversal)
    return counted, near
