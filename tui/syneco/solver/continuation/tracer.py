"""The walk along the branch of equilibria through each seed, and along every branch that it meets."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.continuation.arclength import Step, nearest_on
from syneco.solver.continuation.arms import Line, with_arms
from syneco.solver.continuation.axis import END_ZONE, LENGTH
from syneco.solver.continuation.crossings import crossings, event_at, signature
from syneco.solver.continuation.curve import EquilibriumCurve, Family
from syneco.solver.continuation.events import BifurcationKind, BifurcationPoint, Branch, Branches
from syneco.solver.continuation.varied import ABSENT, NEGATIVE, ON_A_CURVE
from syneco.solver.equilibria.equilibrium import face_label, face_number
from syneco.solver.runtime.progress import checkpoint

MOST_BRANCHES = 64

Seed = tuple[Array, float, Array]  # a state, the parameter's value, and the species that are free to move

# Distances in the curve's coordinates, in which the parameter's range is LENGTH.
_NO_LENGTH = 1e-6  # a shorter branch is one point
_LOOP_GAP, _LOOP_SIZE = 1e-3, 1e-2  # a loop comes back within the first of its seed, having been beyond the second

# Escapes to infinity. Farness is in factors of e beyond the largest known population.
_FAR, _FARTHEST = 21.0, 600.0  # a walk ends at the first if the parameter has stopped, and before floats overflow
_NOISY, _ESCAPED = _FAR / 2, 0.6 * _FAR  # where rounding starts to flip eigenvalues; where an end is an escape
_SLOW, _STOPPED = 1e-4, 1e-6  # the parameter's motion along the curve
_ESCAPING = 1e4  # times a species' largest known population
_STEPS_BACK = 25  # from the end of an escape, to where its stability can be trusted

# Events, relative to the parameter's unit and to the species' sizes.
_SAME_VALUE, _SAME_STATE = 1e-6, 1e-4  # within these, two branches have found the same event


class Tracer:
    def __init__(self, family: Family, notes: list[str]) -> None:
        self.family, self.notes, self.species = family, notes, family.model.species
        self.urgent: deque[Seed] = deque()  # stable, or met by a stable branch
        self.pending: deque[Seed] = deque()
        self.branches: list[Branch] = []
        self.events: list[BifurcationPoint] = []
        self.lines: list[Line] = []

    def follow(self, seeds: list[tuple[Array, float, bool]], only_stable: bool = False) -> None:
        """Trace the branch through each seed, and every branch that those meet. Stable ones go first."""
        for state, value, is_stable in seeds:
            self._queue(is_stable).append((state, value, self.family.face_of(state)))
        while (self.urgent or (self.pending and not only_stable)) and len(self.branches) < MOST_BRANCHES:
            checkpoint(len(self.branches) / min(MOST_BRANCHES, len(self.branches) + len(self.pending) + 1))
            with np.errstate(all="ignore"):
                self._trace(*(self.urgent or self.pending).popleft())

    def _queue(self, is_stable: bool) -> deque[Seed]:
        return self.urgent if is_stable else self.pending

    def found(self, *notes: str) -> Branches:
        """What has been traced so far."""
        with np.errstate(all="ignore"):
            events = sorted((with_arms(event, self.lines) for event in self.events), key=lambda event: event.value)
        branches = sorted(self.branches, key=lambda b: face_number([name in b.present for name in self.species]))
        return Branches(tuple(branches), tuple(events), tuple(dict.fromkeys([*self.notes, *notes])))

    def knows(self, state: Array, value: float, free: Array | None = None) -> bool:
        """Whether this equilibrium lies on a branch that has been followed."""
        free = self.family.face_of(state) if free is None else free
        on_the_face = ((curve, line) for curve, line in self.lines if curve.free.tobytes() == free.tobytes())
        return any(nearest_on(line, curve.point(state, value))[1] < ON_A_CURVE for curve, line in on_the_face)

    def _trace(self, state: Array, value: float, free: Array) -> None:
        curve = EquilibriumCurve(self.family, free)
        seed = curve.point(state, value)
        if self.knows(state, value, free) or (tangent := curve.first_tangent(seed)) is None:
            return
        forward, is_closed = self.walk(curve, seed, tangent)
        backward = [] if is_closed else self.walk(curve, seed, -tangent)[0]
        points = np.array([*backward[::-1], seed, *forward])
        if np.ptp(points, axis=0).max() < _NO_LENGTH:
            return
        points = points if points[0, -1] <= points[-1, -1] else points[::-1]
        self.lines.append((curve, points))
        states, values = map(np.array, zip(*map(curve.clean, points)))
        values = values.clip(self.family.axis.low, self.family.axis.high)
        present = np.asarray(states.any(axis=0))
        exponents = np.array([curve.exponent(point) for point in points])
        self.branches.append(Branch(face_label(present.tolist()), self._names(present), values, states, exponents))

    def walk(
        self, curve: EquilibriumCurve, seed: Array, tangent: Array, halts: bool = False
    ) -> tuple[list[Array], bool]:
        """The points one way from the seed, and whether they close a loop. The events on the way are recorded.

        If it `halts`, the last step is the first in which a root changes side, or the branch turns back or leaps.
        """
        points: list[Array] = []
        before = signature(curve, seed)
        for step in curve.steps(seed, tangent):
            if curve.is_continuum(step):
                break
            leaves = not _is_inside(step.end)
            end = curve.change_point(step.start, step.end, _is_inside) if leaves else step.end
            after = signature(curve, end)
            is_clear = curve.farness(end) < _NOISY or abs(step.tangent[-1]) > _SLOW
            if after != before and is_clear:
                points += self._cross(step, end)
            points.append(end)
            if leaves:
                self._left(step, end)
            if leaves or (halts and is_clear and (after != before or step.turns_back or step.leaps)):
                return points, False
            before = after
            if curve.farness(end) > (_FAR if abs(step.tangent[-1]) < _STOPPED else _FARTHEST):
                break
            if step.passes(seed, tangent, _LOOP_GAP) and max(math.dist(point, seed) for point in points) > _LOOP_SIZE:
                return points, True
        self._stopped(curve, points or [seed])
        return points, False

    def _stopped(self, curve: EquilibriumCurve, points: list[Array]) -> None:
        """A walk has ended within the range: the branch escapes to infinity, or else it gets a note."""
        last, inner = points[-1], points[max(0, len(points) - _STEPS_BACK)]
        # An escape is at a finite value only if the parameter has all but stopped moving.
        if len(points) > 1 and curve.farness(last) > _ESCAPED and abs(last[-1] - points[-2][-1]) < _SLOW:
            escaping = self._names(curve.state(last)[0] > _ESCAPING * self.family.largest)
            event = event_at(BifurcationKind.INFINITY, curve, last, curve.exponent(inner) < 0)
            if self.family.axis.low <= event.value <= self.family.axis.high:
                self._record(replace(event, species=escaping, above=bool(last[-1] > inner[-1])))
        elif END_ZONE < last[-1] < LENGTH - END_ZONE:
            where = f"{self.family.axis.name} = {curve.state(last)[1]:.6g}"
            self.notes.append(
                f"A branch could not be followed past {where}: there may be a corner or a continuum there."
            )

    def _left(self, step: Step[EquilibriumCurve], end: Array) -> None:
        """A species that cannot cross zero has reached it: the branch meets the one without that species."""
        curve, lost = step.curve, np.zeros(len(self.species), dtype=bool)
        lost[curve.free] = end[:-1] < NEGATIVE
        lost &= self.family.has_invariant_boundary
        if lost.any() and step.start[:-1][lost[curve.free]].min() > ABSENT:
            event = event_at(BifurcationKind.TRANSCRITICAL, curve, end, curve.exponent(step.start) < 0)
            label = face_label((curve.clean(step.start)[0] != 0).tolist())
            self._record(replace(event, label=label, species=self._names(lost), above=step.rises_at(end)))
            self._queue(event.on_stable).append((*curve.clean(end), curve.free & ~lost))

    def _cross(self, step: Step[EquilibriumCurve], end: Array) -> list[Array]:
        """Note the events within a step, and the branches that start at them. Returns their points."""
        found = list(crossings(step, end))
        for crossing in found:
            for event, wider in crossing.invasions:
                self._record(event, weak=True)
                self._queue(event.on_stable).appendleft((*step.curve.state(crossing.point), wider))
            if crossing.within:
                self._record(crossing.within, weak=True)
        return [crossing.point for crossing in found]

    def _record(self, event: BifurcationPoint, weak: bool = False) -> None:
        """Two branches that meet each find the event. It has the label of the one that loses a species."""
        state = np.array(list(event.state.values()))
        for index, old in enumerate(self.events):
            gap = np.abs(state - list(old.state.values())) / (self.family.sizes + state)
            is_near = abs(old.value - event.value) < _SAME_VALUE * self.family.ruler.unit and gap.max() < _SAME_STATE
            if is_near and old.kind is event.kind:
                named, invaded = (old, event) if weak else (event, old)
                species = self._names(np.isin(self.species, old.species + event.species))
                above = invaded.above if set(invaded.species) <= set(named.species) else named.above
                self.events[index] = replace(
                    named, species=species, above=above, on_stable=old.on_stable or event.on_stable
                )
                return
        self.events.append(event)

    def _names(self, chosen: Array) -> tuple[str, ...]:
        return tuple(name for name, is_chosen in zip(self.species, chosen) if is_chosen)


def _is_inside(point: Array) -> bool:
    return bool(0 <= point[-1] <= LENGTH and (point[:-1] >= NEGATIVE).all())
