"""Dominance reversals: the times at which one quantity overtakes another."""

from collections.abc import Callable, Sequence

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.engine.trajectory import crossings
from syneco.solver.runs.run import Reversal
from syneco.solver.runtime.progress import checkpoint
from syneco.solver.structure.stages import DEEP

MOST_REVERSALS = 2000
_TIE = 1e-8  # a smaller relative lead could be the solver's own error
NOISE_FLOOR = 1e-280
"""Near the end of the floats a run keeps no relative accuracy."""
_VISIBLE_LEAD = 1e-4
_HALVINGS = 8  # the samples lie so close that the chord then has eight digits
_COMPARED_AT_FIRST = 4_000_000
Between = Callable[[Array, Array], Array]
"""Takes a column for each time, and gives its value at that time."""


def in_order_of_size(values: Array, logs: Array) -> Array:
    """The values, with those that are too small for floats squeezed in just above that, in their true order."""
    with np.errstate(all="ignore"):
        squeezed = np.sign(values) * DEEP / (1 + np.log(DEEP) - logs)
    return np.where((np.abs(values) < DEEP) & ~np.isnan(logs), squeezed, values)


def find_reversals(
    names: Sequence[str], times: Array, states: Array, between: Between | None, errors: Array | float = 0.0
) -> list[Reversal]:
    """From samples (times, names) and their absolute errors. With `between`, each time is refined by root finding."""
    # In a large community the list is full almost at once, and the rest of the run need not be searched.
    errors = np.broadcast_to(errors, states.shape)
    seen = max(8, _COMPARED_AT_FIRST // len(names) ** 2)
    while len(table := _changes_of_lead(states[:seen], errors[:seen].T)) < MOST_REVERSALS and seen < len(times):
        seen *= 4
    low, high, ahead, behind = table[np.argsort(table[:, 1], kind="stable")[:MOST_REVERSALS]].T
    when = times[high]
    if between is not None:

        def lead(at: Array) -> Array:
            values = between(np.append(ahead, behind), np.append(at, at))
            return values[: len(at)] - values[len(at) :]

        when = crossings(lead, times[low], when, _HALVINGS + int(np.max(high - low, initial=1) - 1).bit_length())
    return [Reversal(float(when[k]), names[ahead[k]], names[behind[k]]) for k in np.argsort(when, kind="stable")]


def _changes_of_lead(states: Array, errors: Array) -> Array:
    """Rows of: the samples before and after, the species that is then ahead, and the one behind."""
    found, halves = [np.empty((0, 4), dtype=int)], np.ascontiguousarray(states.T) / 2  # so that no difference overflows
    for first, own in enumerate(halves[:-1]):
        checkpoint()
        later = halves[first + 1 :]
        others = first + 1 + np.flatnonzero((own > later).any(axis=1) & (own < later).any(axis=1))
        gaps = own - halves[others]
        # A tie is no reversal: compare each clear lead with the last one that was clear.
        pairs, rows = np.nonzero(np.abs(gaps) > _TIE * np.abs(own) + NOISE_FLOOR + errors[first] + errors[others])
        leads = gaps[pairs, rows] > 0
        (turns,) = np.nonzero((pairs[1:] == pairs[:-1]) & (leads[1:] != leads[:-1]))
        other, is_ahead = others[pairs[turns]], leads[turns + 1]
        ahead, behind = np.where(is_ahead, first, other), np.where(is_ahead, other, first)
        found.append(np.column_stack([rows[turns], rows[turns + 1], ahead, behind]))
    return np.concatenate(found)


def split_near_ties(
    reversals: Sequence[Reversal], names: Sequence[str], times: Array, states: Array
) -> tuple[list[Reversal], list[Reversal]]:
    """Two that start level stay tied until one has a visible lead. A crossing before that is a near tie."""
    columns = {name: index for index, name in enumerate(names)}
    counted: list[Reversal] = []
    near: list[Reversal] = []
    for reversal, rows in zip(reversals, np.searchsorted(times, [reversal.t for reversal in reversals])):
        one, other = states[:rows, columns[reversal.overtaker]], states[:rows, columns[reversal.overtaken]]
        is_near = one[0] == other[0] and (np.abs(one - other) <= _VISIBLE_LEAD * np.abs(other)).all()
        (near if is_near else counted).append(reversal)
    return counted, near
