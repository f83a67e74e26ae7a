"""The equilibria on one face as a curve, followed by pseudo-arclength continuation.

The coordinates are inverse hyperbolic sines: even near zero and logarithmic far out, so an escape to infinity is
reached in a few dozen steps. The last coordinate is the parameter.

The method is Keller's (1977); see Allgower and Georg, Numerical Continuation Methods.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from syneco.model.calculus import derivative
from syneco.model.expression import Name
from syneco.model.model import Model
from syneco.solver.algebra.delay_roots import Characteristic
from syneco.solver.algebra.spectrum import float_eigenvalues
from syneco.solver.arrays import TINY, Array
from syneco.solver.continuation.axis import Axis
from syneco.solver.runtime.progress import checkpoint
from syneco.solver.structure.dynamics import float_parameters, jacobian_entries, rest_conditions, variables
from syneco.solver.structure.kernel import kernel
from syneco.solver.structure.scales import species_scales

STEP = 0.05  # the longest, in the curve's coordinates, until the curve is far out
LENGTH = 10.0  # of the parameter's range, in the curve's coordinates
ON_A_BRANCH = 2e-3  # allows for the gap between a curve and its chords
ABSENT = 1e-9  # a smaller coordinate is a population of 0
_MARGINAL = 1e-10  # of its eigenvalue: a smaller Lyapunov exponent is 0
_MOST_STEPS = 6000
_FIRST_STEP, _FOLD_STEP, _FAR_STEP = STEP / 8, STEP / 50, 10 * STEP
_LEAST_STEP = 1e-9  # where even this fails, the curve ends
_CORNER_STEP = 1e-7  # across a step this short the tangent may jump, as it does at a corner of min or max
_STEP_GROWTH = 1.7  # after each step that is accepted
_LEAST_POINTS = 150  # across the parameter's range, so that a branch is drawn smoothly
_FAR_OUT = 4  # factors of e beyond the largest known population, where an escape may take long steps
_LEAST_COSINE = 0.995  # between successive tangents: a sharper turn may be a jump to another branch
_MOST_CORRECTION = 0.1  # of the step's length, for the same reason
_CORRECTIONS = 10  # Newton steps: if more are needed, a shorter step is cheaper
_CONVERGED = 1e-9  # after a Newton step this small, the error is down to rounding
_RANK_LOST = 1e-10  # a singular value of the Jacobian, whose rows are scaled to 1
_VERTICAL = 1e-11  # the parameter's part of a tangent that is only rounding noise
_BRACKET = 1e-12  # the width to which bisection locates a change
_LEAST_SCALE = 1e-6  # of a coordinate's range: the least size below which it is even rather than logarithmic


class Family:
    """A model's conditions for rest, and its linearisation, as functions of the state and of one parameter."""

    def __init__(self, model: Model, axis: Axis, known: Array) -> None:
        """`known` has some equilibria (rows, species), which set each species' scale."""
        self.model, self.axis = model, axis
        largest = known.max(axis=0, initial=0.0)
        self.largest = np.where(largest > 0, largest, species_scales(model))
        self.sizes = np.clip(
            np.where(known > 0, known, np.inf).min(axis=0, initial=np.inf), _LEAST_SCALE * self.largest, self.largest
        )
        system, steady, varied = model.system, model.system.steady, Name(axis.name)
        unknowns = (*variables(steady), varied)
        conditions = rest_conditions(steady)
        table = tuple(entry for c in conditions for entry in (c, *(derivative(c, unknown) for unknown in unknowns)))
        parameters = float_parameters(model)
        lags = tuple(system.expand(delay.args[1]) for delay in system.delays)
        self._conditions = kernel(table, unknowns, system.parameters).on_floats(parameters)
        self._jacobian = kernel(
            jacobian_entries(system) + lags, (*variables(system), varied), system.parameters
        ).on_floats(parameters)
        self._delayed = list(system.delayed)
        self._is_unslaved = np.isin(np.arange(len(model.species)), system.unslaved)
        self.has_invariant_boundary = np.array([growth is not None for growth in steady.growth])
        width = axis.high - axis.low
        self.unit = max(min(abs(float(model.values[axis.name])) or width, width), _LEAST_SCALE * width)
        self._origin = math.asinh(axis.low / self.unit)
        self.stretch = (math.asinh(axis.high / self.unit) - self._origin) / LENGTH

    def value(self, coordinate: float) -> float:
        """The parameter's value at a coordinate, which runs from 0 to LENGTH over the range."""
        return self.unit * math.sinh(self._origin + self.stretch * coordinate)

    def coordinate(self, value: float) -> float:
        """The inverse of `value`."""
        return (math.asinh(value / self.unit) - self._origin) / self.stretch

    def conditions(self, state: Array, value: float) -> Array:
        """Shaped (species, species + 2): each condition, then its derivatives by each species and by the parameter."""
        return np.array(self._conditions(0.0, [*state.tolist(), value])).reshape(len(state), -1)

    def roots(self, state: Array, value: float, free: Array) -> Array:
        """The eigenvalues that belong to the species in the mask `free` (species,)."""
        count, free = len(state), free & self._is_unslaved
        numbers = self._jacobian(0.0, [*state.tolist(), *state[self._delayed].tolist(), value])
        cut = len(numbers) - len(self._delayed)
        table = np.array(numbers[:cut]).reshape(count, -1)
        felt = free[self._delayed]
        table = table[np.ix_(free, np.r_[free, felt])]
        if not felt.any():
            return float_eigenvalues(table) if free.any() else np.empty(0, dtype=complex)
        delayed = (np.cumsum(free) - 1)[self._delayed][felt].tolist()
        roots = Characteristic(table, delayed, np.maximum(numbers[cut:], 0)[felt], self.model.discrete).roots()
        return np.asarray(roots[~np.isnan(roots)])


@dataclass(frozen=True)
class Step:
    """One accepted step. `tangent` is that at its start, and `turns_back` says that it passes a fold."""

    start: Array
    tangent: Array
    end: Array
    turns_back: bool


class PseudoArclength:
    """The curve on which just the species in the mask `free` move. A point of it is shaped (free + 1,)."""

    def __init__(self, family: Family, free: Array) -> None:
        self.family, self.free = family, free
        self._columns = np.r_[False, free, True]
        self._spectra: dict[bytes, tuple[Array, Array]] = {}

    def point(self, state: Array, value: float) -> Array:
        """The curve's coordinates for a state (species,) and a value of the parameter."""
        return np.append(np.arcsinh(state / self.family.sizes)[self.free], self.family.coordinate(value))

    def state(self, point: Array) -> tuple[Array, float]:
        """The inverse of `point`."""
        state = np.zeros(len(self.free))
        state[self.free] = np.sinh(point[:-1])
        return state * self.family.sizes, self.family.value(float(np.clip(point[-1], -LENGTH, 2 * LENGTH)))

    def clean(self, point: Array) -> tuple[Array, float]:
        """The same, with populations that only rounding keeps from 0 set to it."""
        state, value = self.state(point)
        return np.where(state < ABSENT * self.family.sizes, 0.0, state), value

    def spectrum(self, point: Array) -> tuple[Array, Array]:
        """The eigenvalues within the face, and each absent species' rate of invasion (or multiplier)."""
        if (key := point.tobytes()) not in self._spectra:
            state, value = self.state(point)
            invasion = self.family.conditions(state, value)[~self.free, 0] + self.family.model.discrete
            self._spectra[key] = self.family.roots(state, value, self.free), invasion
        return self._spectra[key]

    def exponent(self, point: Array) -> float:
        """The largest Lyapunov exponent."""
        roots = np.concatenate(self.spectrum(point))
        rates = np.log(np.abs(roots) + TINY) if self.family.model.discrete else roots.real
        return float(np.nan_to_num(np.where(np.abs(rates) < _MARGINAL * np.abs(roots), 0.0, rates)).max())

    def farness(self, point: Array) -> float:
        """By how many factors of e a population exceeds the largest that was seen."""
        return float((point[:-1] - np.arcsinh(self.family.largest / self.family.sizes)[self.free]).max(initial=0))

    def _linearised(self, point: Array) -> tuple[Array, Array]:
        family = self.family
        state, value = self.state(point)
        table = family.conditions(state, value)[self.free]
        stretch = np.append(np.hypot(state, family.sizes)[self.free], math.hypot(value, family.unit) * family.stretch)
        matrix = table[:, self._columns] * stretch
        scale = np.abs(matrix).max(axis=1, initial=TINY)
        return table[:, 0] / scale, matrix / scale[:, None]

    def first_tangent(self, point: Array) -> Array | None:
        """A unit tangent, in either direction; None where the curve is not a single smooth line."""
        matrix = self._linearised(point)[1]
        if not len(matrix):
            return np.ones(1)
        if not np.isfinite(matrix).all():
            return None
        _, singular_values, directions = np.linalg.svd(matrix)
        return directions[-1] if singular_values[-1] > _RANK_LOST else None

    def correct(self, guess: Array, tangent: Array) -> tuple[Array, Array] | None:
        """The point of the curve square across from the guess, and the tangent there."""
        point, right = guess, np.zeros((len(guess), 2))
        right[-1, 1] = 1.0
        for _ in range(_CORRECTIONS):
            right[:-1, 0], matrix = self._linearised(point)
            try:
                change, onward = np.linalg.solve(np.vstack([matrix, tangent]), right).T
            except np.linalg.LinAlgError:
                return None
            point, size = point - change, np.abs(change).max()
            if not size < 1:
                return None
            if size < _CONVERGED:
                return point, onward / np.linalg.norm(onward)
        return None

    def steps(self, point: Array, tangent: Array) -> Iterator[Step]:
        """Predictor-corrector steps from a point, until the curve cannot be followed further."""
        family, length, to_fold = self.family, _FIRST_STEP, math.inf
        for _ in range(_MOST_STEPS):
            checkpoint()
            speed = abs(tangent[-1]) * math.hypot(self.state(point)[1], family.unit) * family.stretch
            longest = _FAR_STEP if self.farness(point) > _FAR_OUT else min(STEP, max(to_fold / 2, _FOLD_STEP))
            length = min(length, longest, (family.axis.high - family.axis.low) / _LEAST_POINTS / max(speed, TINY))
            guess = point + length * tangent
            found = self.correct(guess, tangent)
            is_smooth = (
                found
                and found[1] @ tangent > _LEAST_COSINE
                and np.linalg.norm(found[0] - guess) < _MOST_CORRECTION * length
            )
            if found and (is_smooth or length < _CORNER_STEP):
                if abs(tangent[-1]) + abs(found[1][-1]) < _VERTICAL and self.farness(point) < _FAR_OUT:
                    return  # a continuum at one value of the parameter
                # Short steps where the curve is about to turn back, so that two close folds do not cancel.
                slowing = abs(tangent[-1]) - abs(found[1][-1])
                to_fold = length * abs(found[1][-1]) / slowing if slowing > 0 else math.inf
                yield Step(point, tangent, found[0], bool(found[1][-1] * tangent[-1] < 0))
                (point, tangent), length = found, length * _STEP_GROWTH
            elif (length := length / 2) < _LEAST_STEP:
                return

    def change_point(self, low: Array, high: Array, measure: Callable[[Array], object]) -> Array:
        """The point just past which `measure` first differs from its value at `low`.

        The chord shrinks with the bracket, which keeps the guesses on this curve where another one crosses it.
        """
        before, across = measure(low), (high - low) / np.linalg.norm(high - low)
        while (high - low) @ across > _BRACKET:
            middle = (low + high) / 2
            found = self.correct(middle, across)
            middle = found[0] if found and np.abs(found[0] - middle).max() < (high - low) @ across else middle
            low, high = (middle, high) if measure(middle) == before else (low, middle)
        return high


def nearest_on(line: Array, point: Array) -> tuple[int, float]:
    """The segment of a line (points, coordinates) that is nearest to a point, and its distance."""
    starts, spans = line[:-1], np.diff(line, axis=0)
    shares = np.clip(((point - starts) * spans).sum(axis=1) / ((spans**2).sum(axis=1) + TINY), 0, 1)
    distances = np.linalg.norm(starts + shares[:, None] * spans - point, axis=1)
    return int(distances.argmin()), float(distances.min())
