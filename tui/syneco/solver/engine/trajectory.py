"""One run of a flow between its steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.engine import tape
from syneco.solver.engine.driver import SAME_MOMENT
from syneco.solver.engine.methods.contract import within_step
from syneco.solver.engine.states import Coordinates, States

BEFORE_AN_EVENT = 1 - 1e-12
"""Of its time: there the run still has the value from before it."""
_BEND = 2e-4  # a straight line may miss the run by about this share of a population
_MOST_PIECES = 32
_LEAST_PLAIN_LOG = -640.0  # about 1e-278: not far below, a species that is no logarithm is mostly rounding
_FIRST_SHARES = 0.5 ** np.arange(1, 9)


@dataclass(frozen=True, eq=False)
class Trajectory:
    coordinates: Coordinates
    start: Array
    records: Array
    """(steps, length), as on the tape."""
    end: float
    last: Array | None = None
    """The populations at the end, if there are events, since one may have happened just then."""
    products: tuple[tuple[int, list[int], float], ...] = ()
    """Species that are read as the product of some others and a number."""

    @property
    def times(self) -> Array:
        """The ends of the steps, from 0 on."""
        return np.append(self.records[:, tape.START], self.end)

    def first_steps(self, count: int) -> "Trajectory":
        return Trajectory(self.coordinates, self.start, self.records[:count], float(self.times[count]))

    def states(self, times: Array) -> States:
        """With the times in the place of the runs. At an event's own time it is the state after it."""
        count, (steps, shares) = len(self.start), self._places(times)
        records = self.records[steps].T
        terms = records[tape.EXTRA + count :].reshape(-1, tape.TERMS, len(times)).transpose(1, 0, 2)
        with np.errstate(all="ignore"):
            inside = within_step(list(terms), shares)
        return States(self.coordinates, np.concatenate([inside, records[tape.EXTRA : tape.EXTRA + count]]))

    def at(self, times: Array) -> Array:
        """The populations (times, species)."""
        if not len(self.records) or not len(times):
            return np.tile(self.start if self.last is None else self.last, (len(times), 1))
        populations = self._multiplied(self.states(times).populations.T)
        if self.last is None:
            return np.where(times[:, None] == 0, self.start, populations)
        is_untouched = (times[:, None] == 0) & np.isclose(populations, self.start, rtol=SAME_MOMENT * 1e3, atol=0)
        is_last = times[:, None] * (1 + SAME_MOMENT) >= self.end
        return np.where(is_last, self._multiplied(self.last[None]), np.where(is_untouched, self.start, populations))

    def _multiplied(self, populations: Array) -> Array:
        populations = populations.copy() if self.products else populations
        for species, factors, number in self.products:
            populations[:, species] = number * populations[:, factors].prod(axis=1)
        return populations

    def logs(self, times: Array) -> Array:
        """ln|N| (times, species), also below the floats. It is NaN where a species that is no logarithm gets there."""
        logs = self.states(times).logs.T if len(self.records) else np.full((len(times), len(self.start)), np.nan)
        logs = np.where(self.coordinates.logged.T | (logs > _LEAST_PLAIN_LOG), logs, np.nan)
        for species, factors, number in self.products:
            logs[:, species] = np.log(number) + logs[:, factors].sum(axis=1)
        return logs

    def of_each(self, species: Array, times: Array) -> Array:
        """One species' population at each time."""
        if self.products:
            return self.at(times)[np.arange(len(times)), species]
        count, (steps, shares) = len(self.start), self._places(times)
        terms = self.records[steps, tape.record_length(count, species) + np.arange(tape.TERMS)[:, None]]
        inside = within_step(list(terms), shares)
        coordinates = Coordinates(self.coordinates.logged[species, 0], discrete=False)
        return coordinates.populations(inside, self.records[steps, tape.EXTRA + species])

    def errors(self, times: Array) -> Array:
        """The absolute error (times, species), beside the relative one."""
        if not len(self.records):
            return np.zeros((len(times), len(self.start)))
        extras = self.records[self._places(times)[0], tape.EXTRA : tape.EXTRA + len(self.start)]
        return np.where(self.coordinates.logged.T, 0.0, extras)

    def _places(self, times: Array) -> tuple[Array, Array]:
        """Each time's step, and its share of the way through it. One within a moment of a step is at its start."""
        starts = self.records[:, tape.START]
        steps = np.maximum(np.searchsorted(starts, times * (1 + SAME_MOMENT), "right") - 1, 0)
        # Near a blow-up a step is shorter than a moment, so its polynomial must not be read before it.
        with np.errstate(all="ignore"):
            return steps, np.maximum(times - starts[steps], 0) / self.records[steps, tape.WIDTH]

    def smooth_times(self) -> Array:
        """The steps, each cut into enough pieces for straight lines to follow it."""
        count, times = len(self.start), self.times
        polynomials = self.records[:, tape.EXTRA + count : tape.record_length(count, count)]
        first, terms = polynomials[:, :: tape.TERMS], np.abs(polynomials.reshape(-1, count, tape.TERMS))
        with np.errstate(all="ignore"):
            # A straight line in logarithms is a curve in populations, where those are large enough to see.
            is_seen = first + terms[..., 1] > first.max(axis=0, initial=-np.inf) + np.log(_BEND)
            logged = terms[..., 2:].sum(axis=2) + is_seen * terms[..., 1] ** 2 / 2
            plain = terms[..., 2:].sum(axis=2) / (terms[..., 0] + terms[..., 1])
            bends = np.nan_to_num(np.where(self.coordinates.logged.T, logged, plain)).max(axis=1, initial=0)
            pieces = np.clip(np.ceil(np.sqrt(bends / (4 * _BEND))), 1, _MOST_PIECES)
        smooth = np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), times)
        # Species that start level can part and cross again at once.
        return np.asarray(np.unique(np.append(smooth, np.outer(times[1:2], _FIRST_SHARES))))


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
