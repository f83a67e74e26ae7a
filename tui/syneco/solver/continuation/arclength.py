"""Pseudo-arclength continuation of any curve F(u) = 0 with one unknown more than it has equations.

The method is Keller's (1977); see Allgower and Georg, Numerical Continuation Methods. Equilibria, cycles and curves of
bifurcations each supply their own F, in coordinates in which a change of 1 is large. The last one is a parameter.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

import numpy as np

from syneco.solver.arrays import TINY, Array
from syneco.solver.runtime.progress import checkpoint

_STEP_GROWTH = 1.7  # after each step that is accepted
_SAFETY = 0.7  # the next step aims at this share of the bend that is allowed
_OVERSHOOT = 2.0  # a Newton step this much longer than the one before, or than is allowed, ends the attempt
_RANK_LOST = 1e-10  # a singular value of the Jacobian, whose rows are scaled to 1
_BRACKET = 1e-12  # the width to which bisection locates a change
_JUST_BEFORE = 0.01  # of the way back to the start of a step
_LOOP_COSINE = 0.9  # a loop comes back in the direction in which it left
_LEAP = 100.0  # times a step's length, which even a corner of 89 degrees does not reach
_MOST_SECANTS, _LEAST_WEIGHT = 40, 0.3
Curve = TypeVar("Curve", bound="PseudoArclength")


@dataclass(frozen=True)
class Stepping:
    """How a curve is walked. Lengths are in its own coordinates."""

    first: float = 0.00625
    longest: float = 0.05
    least: float = 1e-9
    """Where even this fails, the curve ends."""
    corner: float = 1e-7
    """Across a step this short the tangent may jump, as it does at a corner of min or max."""
    most_steps: int = 6000
    least_cosine: float = 0.995
    """Between successive tangents: a sharper turn may be a jump to another branch."""
    most_correction: float = 0.1
    """As a share of the step's length, for the same reason."""
    corrections: int = 10
    """Newton steps: if more are needed, a shorter step is cheaper."""
    converged: float = 1e-9
    """After a Newton step this small, the error is down to that of F itself."""
    located: float = 1e-9
    """The same for a step towards the zero of a test function."""


@dataclass(frozen=True)
class Step(Generic[Curve]):
    """One accepted step, with the unit tangents at its ends, all in the coordinates of `curve`."""

    curve: Curve
    start: Array
    tangent: Array
    end: Array
    end_tangent: Array
    length: float

    @property
    def turns_back(self) -> bool:
        """Whether it passes a fold."""
        return bool(self.tangent[-1] * self.end_tangent[-1] < 0)

    @property
    def leaps(self) -> bool:
        """Whether it ends much farther away than its length, as it may across a jump of the equations."""
        return math.dist(self.start, self.end) > _LEAP * self.length

    def passes(self, point: Array, tangent: Array, gap: float) -> bool:
        """Whether it comes within `gap` of a point of the curve, heading as the tangent there: so a loop closes."""
        if math.dist(self.end, point) > 2 * self.length + gap or self.tangent @ tangent <= _LOOP_COSINE:
            return False
        return nearest_on(np.array([self.start, self.end]), point)[1] < gap

    def rises_at(self, point: Array) -> bool:
        """Whether the parameter is rising on the way to a point within it, which may lie beyond a fold."""
        rise = point[-1] - self.curve.between(point, self.start, _JUST_BEFORE)[-1] if self.turns_back else 0.0
        return bool((rise if abs(rise) > _BRACKET else self.tangent[-1]) > 0)


class PseudoArclength(ABC):
    stepping = Stepping()

    @abstractmethod
    def linearised(self, point: Array) -> tuple[Array, Array]:
        """F (n,) and its Jacobian (n, n + 1), with rows of about size 1. They hold NaN where F is undefined."""

    def longest_step(self, point: Array, tangent: Array, last: Step[Self] | None) -> float:
        """From this point, which `last` has led to."""
        return self.stepping.longest

    def has_jumped(self, step: Step[Self]) -> bool:
        """Whether a step that looks smooth has landed on another branch."""
        return False

    def recentred(self, step: Step[Self]) -> tuple[Self, Array, Array]:
        """The curve, point and tangent to go on with. One whose F holds only near a point renews itself here."""
        return self, step.end, step.end_tangent

    def first_tangent(self, point: Array) -> Array | None:
        """A unit tangent, in either direction; None where the curve is not a single smooth line."""
        matrix = self.linearised(point)[1]
        if not len(matrix):
            return np.ones(1)
        if not np.isfinite(matrix).all():
            return None
        _, singular_values, directions = np.linalg.svd(matrix)
        return directions[-1] if singular_values[-1] > _RANK_LOST else None

    def correct(self, guess: Array, tangent: Array, reach: float = 1.0) -> tuple[Array, Array] | None:
        """The point square across from the guess, and the tangent there. No Newton step is as long as `reach`."""
        point, matrix, right = guess, np.empty((len(guess), len(guess))), np.zeros((len(guess), 2))
        matrix[-1], right[-1, 1] = tangent, 1.0
        for _ in range(self.stepping.corrections):
            right[:-1, 0], matrix[:-1] = self.linearised(point)
            try:
                change, onward = np.linalg.solve(matrix, right).T
            except np.linalg.LinAlgError:
                return None
            point, size = point - change, np.abs(change).max()
            if size < self.stepping.converged:
                return point, onward / math.sqrt(onward @ onward)
            if not size < reach:
                return None
            reach = min(reach, _OVERSHOOT * size)
        return None

    def steps(self, point: Array, tangent: Array) -> Iterator[Step[Self]]:
        """Predictor-corrector steps from a point, until the curve cannot be followed further."""
        curve, stepping = self, self.stepping
        length = min(stepping.first, curve.longest_step(point, tangent, None))
        for _ in range(stepping.most_steps):
            checkpoint()
            guess, is_corner = point + length * tangent, length < stepping.corner
            found = curve.correct(guess, tangent, 1.0 if is_corner else _OVERSHOOT * stepping.most_correction * length)
            step = Step(curve, point, tangent, *found, length) if found else None
            if step and ((bend := _bend(step, stepping)) < 1 or is_corner) and not curve.has_jumped(step):
                yield step
                curve, point, tangent = curve.recentred(step)
                growth = _STEP_GROWTH if is_corner else min(_STEP_GROWTH, _SAFETY / (bend + TINY))
                length = min(length * growth, curve.longest_step(point, tangent, step))
            elif (length := length / 2) < stepping.least:
                return

    def change_point(self, low: Array, high: Array, measure: Callable[[Array], object]) -> Array:
        """The point just past which `measure` first differs from its value at `low`.

        The chord shrinks with the bracket, which keeps the guesses on this curve where another one crosses it.
        """
        before, across = measure(low), (high - low) / np.linalg.norm(high - low)
        while (high - low) @ across > _BRACKET:
            middle = self._near((low + high) / 2, across, (high - low) @ across)
            low, high = (middle, high) if measure(middle) == before else (low, middle)
        return high

    def zero_of(self, test: Callable[[Array], float], low: Array, high: Array) -> Array:
        """Where a smooth test function, which has opposite signs at two points, is 0.

        The method is false position with Anderson and Björck's (1973) weights.
        """
        across, at_low, at_high = (high - low) / np.linalg.norm(high - low), test(low), test(high)
        for _ in range(_MOST_SECANTS):
            guess = high + at_high / (at_high - at_low) * (low - high)
            middle = self._near(guess, across, abs((high - low) @ across))
            if abs((middle - high) @ across) < self.stepping.located or not (at_middle := test(middle)):
                return middle
            if not np.isfinite(at_middle):
                break
            weight = 1 - at_middle / at_high
            low, at_low = (high, at_high) if weight > 1 else (low, at_low * max(weight, _LEAST_WEIGHT))
            high, at_high = middle, at_middle
        return high

    def between(self, low: Array, high: Array, share: float) -> Array:
        """The point of the curve at this share of the way from one of its points to another nearby."""
        length = float(np.linalg.norm(high - low))
        return self._near(low + share * (high - low), (high - low) / length, length) if length else low

    def _near(self, guess: Array, across: Array, reach: float) -> Array:
        """The guess corrected; or the guess itself where that fails, as it does at a branch point."""
        found = self.correct(guess, across)
        return found[0] if found and np.abs(found[0] - guess).max() < reach else guess


def _bend(step: Step[Curve], stepping: Stepping) -> float:
    """As a share of what is allowed. It grows in proportion to the step's length."""
    correction = math.dist(step.end, step.start + step.length * step.tangent) / step.length
    turn = math.acos(max(-1.0, min(1.0, float(step.tangent @ step.end_tangent)))) / math.acos(stepping.least_cosine)
    return max(correction / stepping.most_correction, turn)


def nearest_on(line: Array, point: Array) -> tuple[int, float]:
    """The segment of a line (points, coordinates) that is nearest to a point, and its distance."""
    offsets, spans = point - line[:-1], line[1:] - line[:-1]
    shares = (np.vecdot(offsets, spans) / (np.vecdot(spans, spans) + TINY)).clip(0, 1)
    misses = offsets - shares[:, None] * spans
    squares = np.vecdot(misses, misses)
    return (nearest := int(squares.argmin())), math.sqrt(squares[nearest])
