"""Which equilibrium at one set of values is which at another.

Rows are paired by who is present. Where that leaves a choice, each is followed along the straight line between the two
sets of values: it arrives at its partner, or turns back at a fold and is gone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np

from syneco.model.model import Model
from syneco.solver.arrays import TINY, Array
from syneco.solver.continuation.arclength import PseudoArclength, Step, Stepping
from syneco.solver.equilibria.equilibrium import Equilibria, Method
from syneco.solver.equilibria.newton import balanced, face_equations
from syneco.solver.frozen import Result, read_only
from syneco.solver.structure.dynamics import Dynamics, float_parameters
from syneco.solver.words import Word

NO_PARTNER = -1
INFEASIBLE = "infeasible"
MOVED = 1e-9
"""A smaller relative change of a population is rounding."""
_ARRIVED = 1e-6  # in the path's coordinates: this near, its end is that row
_OVERSHOOT = 0.02  # of the line
_PROBE = 1e-7  # the step of a difference that stands for a derivative
_APPROACH, _LEAP_FROM = 0.7, 0.005  # towards a singular point: the share of the way, and the distance that is leapt
_MOST_STEPS = 400  # for all rows together, so that a table never waits long; any that are left are unsure
_LEAST_SCALE = 1e-3  # of a species' largest size: below this its coordinate is even, not logarithmic


class Change(Word):
    """What became of a row."""

    SAME = "same"
    MOVED = "moved"
    FLIPPED = "flipped"
    """Its verdict is another, or it became feasible or infeasible."""
    APPEARED = "appeared"
    VANISHED = "vanished"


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

    @cached_property
    def changes(self) -> Array:
        """The word of each present row's `Change`."""
        rows = np.flatnonzero(self.partners != NO_PARTNER)
        was, now = self.baseline.orbits[self.partners[rows]], self.present.orbits[rows]
        has_moved = ~np.isclose(was, now, MOVED, 0).all(axis=(1, 2))
        has_flipped = verdicts(self.baseline)[self.partners[rows]] != verdicts(self.present)[rows]
        words = np.full(len(self.present), Change.APPEARED.value)
        words[rows] = np.where(has_flipped, Change.FLIPPED, np.where(has_moved, Change.MOVED, Change.SAME))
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


@lru_cache(maxsize=2)
def match(baseline: Model, was: Equilibria, present: Model, now: Equilibria) -> Matching:
    """`was` and `now` are of the same equations and the same period, at the two models' values."""
    faces, count = _face_numbers(np.r_[was.present, now.present])
    old_faces, new_faces = faces[: len(was)], faces[len(was) :]
    old_counts, new_counts = np.bincount(old_faces, minlength=count), np.bincount(new_faces, minlength=count)
    # A search may have found one of several. Linear interactions allow only one.
    is_whole = all(found.complete or found.method is Method.LINEAR_ALGEBRA for found in (was, now))
    is_plain = (old_counts == 1) & (new_counts == 1) & is_whole
    old_rows = np.full(count, NO_PARTNER)
    old_rows[old_faces] = np.arange(len(was))
    partners = np.where(is_plain, old_rows, NO_PARTNER)[new_faces]
    is_sure, is_old_sure = is_plain[new_faces] | was.complete, is_plain[old_faces] | now.complete
    follower = _Follower(baseline, present)
    for face in np.flatnonzero((old_counts > 0) & (new_counts > 0) & ~is_plain):
        old, new = np.flatnonzero(old_faces == face), np.flatnonzero(new_faces == face)
        for before, after, is_settled in _pairs(follower, was.orbits[old], now.orbits[new]):
            if after is not None:
                partners[new[after]] = NO_PARTNER if before is None else old[before]
                is_sure[new[after]] = is_settled and (before is not None or was.complete)
            if before is not None:
                is_old_sure[old[before]] = is_settled
    return Matching(was, now, partners, is_sure, is_old_sure)


def _face_numbers(present: Array) -> tuple[Array, int]:
    """A number for each row (rows, species), shared by those with the same species; and how many there are."""
    packed = np.ascontiguousarray(np.packbits(present, axis=1))
    distinct, numbers = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
    return numbers, len(distinct)


class _Path(PseudoArclength):
    """A point of an orbit, as inverse hyperbolic sines, and last the share of the way from the baseline's values."""

    stepping = Stepping(first=0.6, longest=0.6, least=1e-6, corner=0.0, most_steps=80, least_cosine=0.98)

    def __init__(self, baseline: Model, present: Model, orbits: Array) -> None:
        """`orbits` (rows, steps, species) are those of one face, at either end."""
        self._system = present.between_events.system.steady
        self._first = np.array(float_parameters(baseline))
        self._change = float_parameters(present) - self._first
        self._period, self._present = orbits.shape[1], np.asarray(orbits.any(axis=(0, 1)))
        sizes = np.abs(orbits).max(axis=1)[:, self._present]
        self._sizes = np.maximum(sizes.min(axis=0), _LEAST_SCALE * sizes.max(axis=0))
        self._determinants: dict[bytes, tuple[float, float]] = {}

    def coordinates(self, orbits: Array) -> Array:
        """Those of the species that are present, along the last axis."""
        return np.asarray(np.arcsinh(orbits[..., self._present] / self._sizes))

    def _equations(self, points: Array) -> tuple[Array, Array]:
        """At some points (points, coordinates): what is 0 at rest, and its Jacobian by the populations."""
        present, states = self._present, np.zeros((len(self._present), len(points)))
        dynamics = Dynamics(self._system, list(self._first[:, None] + self._change[:, None] * points[:, -1]))
        states[present] = (self._sizes * np.sinh(points[:, :-1])).T
        residual, _, jacobian = face_equations(dynamics, states, np.tile(present[:, None], len(points)), self._period)
        return residual[:, present], jacobian[:, present][..., present]

    def linearised(self, point: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            residual, jacobian = self._equations(np.array([point, np.append(point[:-1], point[-1] + _PROBE)]))
            (by_state,), (rows,) = balanced(jacobian[:1], (self._sizes * np.cosh(point[:-1]))[None])
            here, onward = residual / rows
            return here, np.c_[by_state, (onward - here) / _PROBE]

    def _determinant(self, point: Array, tangent: Array) -> tuple[float, float]:
        """Its sign, and how far ahead (or behind, if negative) it would be 0, as it is where two equilibria meet."""
        if (key := point.tobytes()) not in self._determinants:
            with np.errstate(all="ignore"):
                signs, logs = np.linalg.slogdet(self._equations(np.array([point, point + _PROBE * tangent]))[1])
                self._determinants[key] = float(signs[0]), float(np.nan_to_num(_PROBE / (logs[0] - logs[1])))
        return self._determinants[key]

    def longest_step(self, point: Array, tangent: Array, last: Step[Self] | None) -> float:
        """Just past the present values at most. A singular point is approached, and then leapt over."""
        left = (1 + _OVERSHOOT - float(point[-1])) / max(abs(float(tangent[-1])), TINY)
        ahead = self._determinant(point, tangent)[1]
        room = np.inf if ahead <= 0 else 2 * ahead if ahead < _LEAP_FROM else _APPROACH * ahead
        return min(self.stepping.longest, left, room)

    def has_jumped(self, step: Step[Self]) -> bool:
        """A singular point seems to lie within the step, and yet the determinant has kept its sign."""
        sign, ahead = self._determinant(step.end, step.end_tangent)
        return 0 < -ahead < step.length and sign == self._determinant(step.start, step.tangent)[0]

    def is_doubtful(self, step: Step[Self]) -> bool:
        """Whether it reached a singular point but did not pass through it, and so may have changed branches."""
        sign, ahead = self._determinant(step.start, step.tangent)
        return 0 < ahead < step.length and sign == self._determinant(step.end, step.end_tangent)[0]


@dataclass
class _Follower:
    baseline: Model
    present: Model
    steps_left: int = _MOST_STEPS

    def follow(self, path: _Path, start: Array, ends: Array) -> int | None:
        """The row of `ends` (rows, steps, coordinates) that it arrives at; `NO_PARTNER` at a fold; None if lost."""
        point = np.append(start, 0.0)
        if not self.steps_left or (tangent := path.first_tangent(point)) is None or not tangent[-1]:
            return None
        for step in path.steps(point, tangent * np.sign(tangent[-1])):
            self.steps_left -= 1
            if path.is_doubtful(step):
                break
            end = step.end
            if step.turns_back:
                end = path.zero_of(partial(_rise, path, step.tangent), step.start, end)
                if end[-1] < 1:
                    return NO_PARTNER if end[-1] < 1 - _ARRIVED else None
            if end[-1] >= 1:
                arrival = path.zero_of(lambda at: at[-1] - 1, step.start, end) if end[-1] > 1 else end
                gaps = np.abs(ends - arrival[:-1]).max(axis=2, initial=0).min(axis=1)
                return int(gaps.argmin()) if gaps.min() < _ARRIVED else None
            if not self.steps_left:
                break
        return None


def _rise(path: _Path, along: Array, point: Array) -> float:
    """The part of the tangent that leads away from the baseline's values. It is 0 at a fold."""
    found = path.correct(point, along)
    return float(found[1][-1]) if found else np.nan


def _pairs(follower: _Follower, old: Array, new: Array) -> Iterator[tuple[int | None, int | None, bool]]:
    """Rows of one face's orbits, each with its partner or with None, and whether that is settled."""
    path = _Path(follower.baseline, follower.present, np.r_[old, new])
    starts, ends = path.coordinates(old[:, 0]), path.coordinates(new)
    gaps = np.abs(starts[:, None, None] - ends).max(axis=3, initial=0).min(axis=2)  # old, new
    if old.shape == new.shape and np.allclose(old, new, MOVED, 0):
        yield from ((row, row, True) for row in range(len(old)))
        return
    arrivals = [follower.follow(path, start, ends) for start in starts]
    lost, unclaimed = [], set(range(len(new)))
    for row, arrival in enumerate(arrivals):
        if arrival == NO_PARTNER:
            yield row, None, True
        elif arrival is not None and arrivals.count(arrival) == 1:
            unclaimed.remove(arrival)
            yield row, arrival, True
        else:
            lost.append(row)
    is_settled = not lost
    for _, before, after in sorted((gaps[i, j], i, j) for i in lost for j in unclaimed):  # a guess: the nearest first
        if before in lost and after in unclaimed:
            lost.remove(before)
            unclaimed.remove(after)
            yield before, after, False
    yield from ((row, None, False) for row in lost)
    yield from ((None, row, is_settled) for row in unclaimed)
