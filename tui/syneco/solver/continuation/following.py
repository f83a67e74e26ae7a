"""Following an equilibrium along the straight line between two sets of values, to a row there or to a fold."""

from functools import partial
from typing import NamedTuple, Self

import numpy as np

from syneco.model.model import Model
from syneco.model.system import System
from syneco.solver.arrays import TINY, Array
from syneco.solver.continuation.arclength import PseudoArclength, Step, Stepping
from syneco.solver.equilibria.equilibrium import Equilibria, Method
from syneco.solver.equilibria.newton import balanced, face_equations
from syneco.solver.runs.after_events import without_events
from syneco.solver.structure.dynamics import Dynamics, float_parameters
from syneco.solver.structure.pruning import pruned
from syneco.solver.structure.totals import within_totals

Values = dict[str, float]
MOVED = 1e-9
"""A smaller relative change of a population is rounding."""
_ARRIVED = 1e-6  # in the path's coordinates: this near, its end is that row
_AT_A_FOLD = 1e-6  # a tangent that rises less may do so by rounding alone, and either way on is as good
_OVERSHOOT = 0.02  # of the line
_PROBE = 1e-7  # the step of a difference that stands for a derivative
_APPROACH, _LEAP_FROM = 0.7, 0.005  # towards a singular point: the share of the way, and the distance that is leapt
_LEAST_SCALE = 1e-3  # of a species' largest size: below this its coordinate is even, not logarithmic


class Arrival(NamedTuple):
    """Where following one row has led."""

    row: int | None
    """None if it is in no row: it has met a fold, is lost, or has come to a state that is not listed."""
    is_sure: bool
    fold: float | None = None
    """The share of the way at which it turned back, if it did."""


_LOST, UNLISTED = Arrival(None, False), Arrival(None, True)


def values_at(earlier: Model, present: Model, share: float) -> Values:
    """The parameters that differ, at this share of the way."""
    ends = ((name, float(earlier.parameters[name]), float(now)) for name, now in present.parameters.items())
    return {name: was + share * (now - was) for name, was, now in ends if was != now}


def follow(earlier: Model, orbit: Array, present: Model, now: Equilibria) -> Arrival:
    """What has become of one orbit (steps, species) of the earlier values. If it is lost, the nearest is a guess."""
    rows = np.flatnonzero((now.present == orbit.any(axis=0)).all(axis=1))
    if now.method is Method.LINEAR_ALGEBRA or not orbit.any():
        return Arrival(int(rows[0]), True) if len(rows) else Arrival(None, now.complete)
    orbits = now.orbits[rows]
    is_unmoved = np.isclose(orbits, orbit, MOVED, 0).all(axis=(1, 2))
    if is_unmoved.any() and (len(rows) == 1 or earlier.parameters == present.parameters):
        return Arrival(int(rows[is_unmoved.argmax()]), True)
    path = _Path(earlier, present, np.r_[orbit[None], orbits], bool(now.totals))
    start, ends = path.coordinates(orbit[0]), path.coordinates(orbits)
    arrival = path.arrival(start, ends) if earlier.system == present.system else _LOST
    if arrival.row is not None:
        return Arrival(int(rows[arrival.row]), True)
    if arrival.fold is not None:
        return arrival
    if not len(rows) or (arrival == UNLISTED and not now.complete):
        return Arrival(None, now.complete)
    return Arrival(int(rows[_gaps(start, ends).argmin()]), False)


def arrivals(origin: Model, orbits: Array, goal: Model, found: Equilibria, ends: Array) -> list[Arrival]:
    """Where each of some orbits leads, among those `ends` of the list at the goal."""
    if not len(orbits):
        return []
    path = _Path(origin, goal, np.r_[orbits, ends], bool(found.totals))
    reached = [path.arrival(start, path.coordinates(ends)) for start in path.coordinates(orbits[:, 0])]
    # A complete list leaves out no state, and two branches share no row: such an arrival shows a wrong turn.
    return [
        _LOST if (each == UNLISTED and found.complete) or (each.row is not None and reached.count(each) > 1) else each
        for each in reached
    ]


class _Path(PseudoArclength):
    """A point of an orbit, as inverse hyperbolic sines, and last the share of the way from the baseline's values."""

    stepping = Stepping(first=0.6, longest=0.6, least=1e-6, corner=0.0, most_steps=80, least_cosine=0.98)

    def __init__(self, baseline: Model, present: Model, orbits: Array, has_totals: bool) -> None:
        """`orbits` (rows, steps, species) are those of one face, at either end."""
        self._first_system, self._system = (_steady_system(model, has_totals) for model in (baseline, present))
        self._is_blend = self._first_system != self._system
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
        present, states, shares = self._present, np.zeros((len(self._present), len(points))), points[:, -1]
        values, faces = (
            list(self._first[:, None] + self._change[:, None] * shares),
            np.tile(present[:, None], len(points)),
        )
        states[present] = (self._sizes * np.sinh(points[:, :-1])).T
        residual, _, jacobian = face_equations(Dynamics(self._system, values), states, faces, self._period)
        if self._is_blend:  # conserved totals stand in the equations as numbers, so one set gives way to the other
            first, _, first_jacobian = face_equations(Dynamics(self._first_system, values), states, faces, self._period)
            residual = first + shares[:, None] * (residual - first)
            jacobian = first_jacobian + shares[:, None, None] * (jacobian - first_jacobian)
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

    def arrival(self, start: Array, ends: Array) -> Arrival:
        """At which of the `ends` (rows, steps, coordinates), if any. A fold in a blend need not be the model's."""
        point = np.append(start, 0.0)
        if (tangent := self.first_tangent(point)) is None or abs(tangent[-1]) < _AT_A_FOLD:
            return _LOST
        for step in self.steps(point, tangent * np.sign(tangent[-1])):
            if self.is_doubtful(step):
                break
            end = step.end
            if step.turns_back:
                end = self.zero_of(partial(_rise, self, step.tangent), step.start, end)
                if end[-1] < 1:
                    is_fold = end[-1] < 1 - _ARRIVED and not self._is_blend
                    return Arrival(None, True, float(end[-1])) if is_fold else _LOST
            if end[-1] >= 1:
                last = self.zero_of(lambda at: at[-1] - 1, step.start, end) if end[-1] > 1 else end
                gaps = _gaps(last[:-1], ends)
                return Arrival(int(gaps.argmin()), True) if (gaps < _ARRIVED).any() else UNLISTED
        return _LOST


def _steady_system(model: Model, has_totals: bool) -> System:
    model = without_events(model)
    return (within_totals(pruned(model)) if has_totals else model).system.steady


def _gaps(point: Array, ends: Array) -> Array:
    """How far each of some orbits (rows, steps, coordinates) passes from a point."""
    return np.asarray(np.abs(ends - point).max(axis=2, initial=0).min(axis=1))


def _rise(path: _Path, along: Array, point: Array) -> float:
    """The part of the tangent that leads away from the baseline's values. It is 0 at a fold."""
    found = path.correct(point, along)
    return float(found[1][-1]) if found else np.nan
