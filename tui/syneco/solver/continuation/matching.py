"""Which equilibrium at one set of values is which at another.

Rows are paired by who is present. Unless the interactions are linear, each is followed along the straight line between
the two sets of values: it arrives at its partner, or turns back at a fold and is gone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from syneco.model.model import Model
from syneco.solver.arrays import TINY, Array
from syneco.solver.continuation.following import MOVED, UNLISTED, Values, arrivals, values_at
from syneco.solver.equilibria.equilibrium import Equilibria, Method
from syneco.solver.frozen import Result, read_only
from syneco.solver.runtime.progress import checkpoint
from syneco.solver.structure.pruning import pruned
from syneco.solver.words import Word

NO_PARTNER = -1
INFEASIBLE = "infeasible"


class Change(Word):
    """What became of a row."""

    SAME = "same"
    MOVED = "moved"
    FLIPPED = "flipped"
    """Its verdict is another, or it became feasible or infeasible."""
    APPEARED = "appeared"
    VANISHED = "vanished"
    GUESSED = "guessed"
    """It could not be followed, and is paired with the nearest row. Nothing is claimed of the pair."""
    UNMATCHED = "unmatched"
    """No partner was found, though it may have one."""


@dataclass(frozen=True, eq=False)
class Matching(Result):
    baseline: Equilibria
    present: Equilibria
    partners: Array = field(repr=False)
    """For each present row, the baseline's row or `NO_PARTNER`."""
    is_sure: Array = field(repr=False)
    """For each present row, whether it is sure to have that partner, or to have none."""
    is_sure_of_baseline: Array = field(repr=False)
    """The same for each row of the baseline."""
    births: dict[int, Values] = field(repr=False)
    """For a present row that began in a fold on the way: the parameters that differ, at that fold."""
    deaths: dict[int, Values] = field(repr=False)
    """The same for a row of the baseline that ended in one."""

    @cached_property
    def changes(self) -> Array:
        """The word of each present row's `Change`."""
        rows = np.flatnonzero(self.partners != NO_PARTNER)
        was, now = self.baseline.orbits[self.partners[rows]], self.present.orbits[rows]
        has_moved = ~np.isclose(was, now, MOVED, 0).all(axis=(1, 2))
        has_flipped = verdicts(self.baseline)[self.partners[rows]] != verdicts(self.present)[rows]
        words = np.where(self.is_sure, Change.APPEARED, Change.UNMATCHED)
        words[rows] = np.where(has_flipped, Change.FLIPPED, np.where(has_moved, Change.MOVED, Change.SAME))
        words[rows[~self.is_sure[rows]]] = Change.GUESSED
        return read_only(words)

    @cached_property
    def vanished(self) -> Array:
        """The baseline's rows that have no partner."""
        counts = np.bincount(self.partners[self.partners != NO_PARTNER], minlength=len(self.baseline))
        return read_only(np.flatnonzero(counts == 0))

    def partner(self, row: int) -> int | None:
        return None if self.partners[row] == NO_PARTNER else int(self.partners[row])


def verdicts(found: Equilibria) -> Array:
    """Each row's stability, or `INFEASIBLE`."""
    return np.where(found.feasible, found.stability, INFEASIBLE)


class _Pair(NamedTuple):
    """Rows of one face. One that has no partner may have a `fold`, at this share of the way from the baseline."""

    before: int | None
    after: int | None
    is_sure: bool
    fold: float | None = None


def match(baseline: Model, was: Equilibria, present: Model, now: Equilibria) -> Matching:
    """`was` and `now` are of the same equations and the same period, at the two models' values."""
    faces, count = _face_numbers(np.r_[was.present, now.present])
    old_faces, new_faces = faces[: len(was)], faces[len(was) :]
    old_counts, new_counts = np.bincount(old_faces, minlength=count), np.bincount(new_faces, minlength=count)
    is_linear = was.method is now.method is Method.LINEAR_ALGEBRA  # which allows only one row on a face
    is_plain = (old_counts == 1) & (new_counts == 1) & is_linear
    old_rows = np.full(count, NO_PARTNER)
    old_rows[old_faces] = np.arange(len(was))
    partners = np.where(is_plain, old_rows, NO_PARTNER)[new_faces]
    is_sure, is_old_sure = is_plain[new_faces] | was.complete, is_plain[old_faces] | now.complete
    births, deaths = {}, {}
    is_shared = (old_counts > 0) & (new_counts > 0)
    # Where a term comes or goes, so may a face, and the rows on it have then met no fold.
    has_same_faces = not is_linear and pruned(baseline).system == pruned(present).system
    followed = np.flatnonzero((is_shared | has_same_faces) & ~is_plain)
    for done, face in enumerate(followed):
        checkpoint(done / len(followed))
        old, new = np.flatnonzero(old_faces == face), np.flatnonzero(new_faces == face)
        for before, after, is_settled, fold in _pairs(baseline, was, old, present, now, new):
            if after is not None:
                partners[after], is_sure[after] = NO_PARTNER if before is None else before, is_settled
                if fold is not None:
                    births[after] = values_at(baseline, present, fold)
            if before is not None:
                is_old_sure[before] = is_settled
                if fold is not None:
                    deaths[before] = values_at(baseline, present, fold)
    return Matching(was, now, partners, is_sure, is_old_sure, births, deaths)


def _face_numbers(present: Array) -> tuple[Array, int]:
    """A number for each row (rows, species), shared by those with the same species; and how many there are."""
    packed = np.ascontiguousarray(np.packbits(present, axis=1))
    distinct, numbers = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
    return numbers, len(distinct)


def _pairs(
    baseline: Model, was: Equilibria, old: Array, present: Model, now: Equilibria, new: Array
) -> Iterator[_Pair]:
    """The `old` and `new` rows of one face. The old are followed forwards, and the new that are left, backwards."""
    before, after = was.orbits[old], now.orbits[new]
    if before.shape == after.shape and np.allclose(before, after, MOVED, 0):
        yield from (_Pair(*rows, True) for rows in zip(old.tolist(), new.tolist()))
        return
    if not (before.any() or after.any()):  # the origin has no branch to follow
        return
    forwards = dict(zip(old.tolist(), arrivals(baseline, before, present, now, after)))
    left = np.delete(new, [arrival.row for arrival in forwards.values() if arrival.row is not None])
    backwards = dict(zip(left.tolist(), arrivals(present, now.orbits[left], baseline, was, before)))
    lost_old, lost_new = [], []
    for row, arrival in forwards.items():
        if arrival.row is not None:
            yield _Pair(row, int(new[arrival.row]), True)
        elif arrival.is_sure:
            yield _Pair(row, None, arrival.fold is not None, arrival.fold)
        else:
            lost_old.append(row)
    for row, arrival in backwards.items():
        if arrival.fold is not None:
            yield _Pair(None, row, True, 1 - arrival.fold)
        elif arrival == UNLISTED:
            yield _Pair(None, row, False)
        else:
            lost_new.append(row)
    is_lone = len(old) == len(new) == 1 and was.complete and now.complete
    if is_lone and lost_old and lost_new and verdicts(was)[old[0]] != verdicts(now)[new[0]]:
        # Whatever lies between, as infinity often does, the one state of these species has another verdict.
        yield _Pair(lost_old[0], lost_new[0], True)
        return
    guesses = _nearest_pairs(was.orbits[lost_old], now.orbits[lost_new])
    yield from (_Pair(lost_old[i], lost_new[j], False) for i, j in guesses.items())
    is_gone, is_new = now.complete and not lost_new, was.complete and not lost_old
    yield from (_Pair(row, None, is_gone) for i, row in enumerate(lost_old) if i not in guesses)
    yield from (_Pair(None, row, is_new) for j, row in enumerate(lost_new) if j not in guesses.values())


def _nearest_pairs(old: Array, new: Array) -> dict[int, int]:
    """A guess among some orbits, the nearest pair first."""
    if not (len(old) and len(new)):
        return {}
    sizes = np.abs(old[:, None, :1]) + np.abs(new) + TINY
    gaps = (np.abs(old[:, None, :1] - new) / sizes).max(axis=3).min(axis=2)  # old, new
    pairs: dict[int, int] = {}
    for before, after in sorted(np.ndindex(gaps.shape), key=gaps.__getitem__):
        if before not in pairs and after not in pairs.values():
            pairs[before] = after
    return pairs
