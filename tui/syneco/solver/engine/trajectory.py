"""A solution between its steps: one polynomial a step, in coordinates that keep each sign."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from syneco.solver.arrays import Array

LOG_SMALLEST, LOG_LARGEST = -708.0, 709.0


@dataclass(frozen=True)
class Coordinates:
    """A species with `logged` set is followed as u, with N = sign exp(u). With sign 0 it stays exactly zero."""

    logged: Array
    signs: Array

    def to_state(self, u: Array) -> Array:
        """Species along the last axis."""
        return np.where(self.logged, self.signs * np.exp(np.clip(u, LOG_SMALLEST, LOG_LARGEST + 0.7)), u)

    def from_state(self, state: Array) -> Array:
        return np.where(self.logged, np.log(np.where(state == 0, 1.0, np.abs(state))), state)


class Trajectory:
    def __init__(self, coordinates: Coordinates, start: Array) -> None:
        self.coordinates, self.start = coordinates, start
        self.times = [0.0]
        self._widths: list[float] = []
        self._polynomials: list[Array] = []
        self._table: tuple[Array, Array, Array] | None = None
        self.outcome, self.end, self.problem = "completed", 0.0, ""

    def extend(self, t: float, width: float, polynomial: Array) -> None:
        """Add a step that ends at t. The polynomial (species, powers) is in (time - t)/width."""
        self.times.append(t)
        self._widths.append(width)
        self._polynomials.append(polynomial)
        self.end, self._table = t, None

    def stop(self, outcome: str, end: float | None = None, problem: str = "") -> "Trajectory":
        self.outcome, self.end, self.problem = outcome, self.end if end is None else end, problem
        return self

    def keep_steps(self, count: int) -> None:
        del self.times[count + 1 :], self._widths[count:], self._polynomials[count:]
        self._table = None

    def coordinate(self, species: int, t: float) -> float:
        """One coordinate at one time, while the solution is still growing. Past the end it extrapolates."""
        if not self._widths:
            return float(self.coordinates.from_state(self.start)[species])
        step = min(max(bisect_left(self.times, t), 1), len(self._widths))
        s, value = (t - self.times[step]) / self._widths[step - 1], 0.0
        for coefficient in reversed(self._polynomials[step - 1][species].tolist()):
            value = value * s + coefficient
        return value

    def at(self, times: Array) -> Array:
        """The states (times, species)."""
        if not self._widths:
            return np.tile(self.start, (len(times), 1))
        ends, widths, table = self._table = self._table or self._tabulate()
        steps = np.minimum(np.searchsorted(ends, times), len(ends) - 1)
        s = ((times - ends[steps]) / widths[steps])[:, None]
        values = table[-1, steps]
        with np.errstate(all="ignore"):
            for coefficients in table[-2::-1]:
                values = values * s + coefficients[steps]
        return np.where(times[:, None] == 0, self.start, self.coordinates.to_state(values))

    def _tabulate(self) -> tuple[Array, Array, Array]:
        table = np.zeros((max(p.shape[1] for p in self._polynomials), len(self._widths), len(self.start)))
        for step, polynomial in enumerate(self._polynomials):
            table[: polynomial.shape[1], step] = polynomial.T
        return np.array(self.times[1:]), np.array(self._widths), table


def crossings(gap: Callable[[Array], Array], lows: Array, highs: Array, halvings: int = 16) -> Array:
    """The root in each bracket, all at once: bisection, and then the chord. `gap` takes a time for each bracket."""
    if not len(lows):
        return lows
    below, above = gap(lows), gap(highs)
    for _ in range(halvings):
        middles = (lows + highs) / 2
        values = gap(middles)
        is_low = np.sign(values) == np.sign(below)
        lows, below = np.where(is_low, middles, lows), np.where(is_low, values, below)
        highs, above = np.where(is_low, highs, middles), np.where(is_low, above, values)
    with np.errstate(all="ignore"):
        roots: Array = lows + (highs - lows) * np.clip(np.nan_to_num(below / (below - above)), 0, 1)
    return roots
