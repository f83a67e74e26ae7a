"""Tells a blow-up from an overflow and from a singularity, by the marks that a run left on its way there."""

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.engine.machine.functions import LOG_LARGEST
from syneco.solver.structure.dynamics import Dynamics
from syneco.solver.structure.escape import cannot_stop

LEVEL_GAP = 150.0
LEVELS = LOG_LARGEST - LEVEL_GAP * np.arange(4)[::-1]
"""The logarithms of the sizes at which a growing run is marked. Past the last it has outgrown floats."""
HUGE = 1e100  # a run that stalls above this has run out of floats in some product
_STEADY_GAIN = 0.7  # granular steps make the marks uneven by less than this
_LEAST_GAIN = 1e-3  # of a size, between two marks
_SAME_POWER = 1e-3
_LEAST_SPEED_UP = 0.1  # in the logarithm of the rate, from one level to the next
_STEEP = 1e8  # per capita growth times the time so far


class Marks:
    """The last three notes on each run."""

    def __init__(self, rows: int, runs: int) -> None:
        self.notes = np.full((3, rows, runs), np.nan)

    def add(self, runs: Array, note: Array) -> None:
        self.notes[..., runs] = np.concatenate([self.notes[1:, :, runs], note[None]])


def keeps_gaining(sizes: Array) -> Array:
    """From sizes (3, species, runs) at steps each 1,000 times narrower, and so that much nearer the end.

    A bounded run gains ever less from one to the next. Even a logarithm gains as much each time.
    """
    return np.asarray(_gains(sizes).any(axis=0))


def _gains(sizes: Array) -> Array:
    early, middle, late = sizes
    return np.asarray((middle - early > _LEAST_GAIN * early) & (late - middle > _STEADY_GAIN * (middle - early)))


def time_left(notes: Array) -> Array:
    """Until a blow-up, or NaN; from the logarithm of the size and its rate of change (3, 2, runs) at the last levels.

    If that rate grows like a power p of the size, the time left is 1/(p rate).
    """
    logs, rates = notes[:, 0], notes[:, 1]
    earlier, later = np.diff(np.log(rates), axis=0) / np.diff(logs, axis=0)
    is_power = (np.abs(earlier / later - 1) < _SAME_POWER) & (later * LEVEL_GAP > _LEAST_SPEED_UP)
    return np.where(is_power, 1 / (later * rates[-1]), np.nan)


def is_blow_up(dynamics: Dynamics, sizes: Array, states: Array, t: Array, past: Array) -> Array:
    """Whether the populations that gain, by `sizes` as for `keeps_gaining`, escape in finite time.

    Growth that is only exponential is no escape: the steps shrank for some other species' sake.
    """
    is_steep = _gains(sizes) & (np.abs(dynamics.rates(states, t, past) / states) * t > _STEEP)
    now = np.sign(states), np.log(np.abs(states))
    return np.asarray(is_steep.any(axis=0) & cannot_stop(dynamics, now, now[1] - np.log(sizes[0]), t, past=past))
