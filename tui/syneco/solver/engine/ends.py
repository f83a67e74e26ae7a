"""How each of many runs ended."""

from dataclasses import dataclass

import numpy as np

from syneco.solver.arrays import Array

OUTCOMES = ("completed", "blow-up", "overflow", "failed")
COMPLETED, BLOW_UP, OVERFLOW, FAILED = range(4)


def in_third(shares: Array, third: int) -> Array:
    """Which shares of the whole time lie in its middle third (0) or in its last (1)."""
    return np.asarray(np.abs(3 * shares - third - 1.5) <= 0.5 + 1e-9)


@dataclass(frozen=True)
class Ends:
    outcome: Array
    last: Array
    """The last finite state (species, runs)."""
    lows: Array
    highs: Array
    """The range in the middle third of the time and in the last (2, species, runs), where it was tracked."""

    @staticmethod
    def blank(species: int, runs: int) -> "Ends":
        ranges = (np.full((2, species, runs), np.nan) for _ in range(2))
        return Ends(np.full(runs, FAILED, dtype=np.int8), np.full((species, runs), np.nan), *ranges)

    @property
    def final(self) -> Array:
        """The state at the end, or NaN for a run that did not get there."""
        return np.where(self.outcome == COMPLETED, self.last, np.nan)

    def track(self, runs: Array, shares: Array, states: Array) -> None:
        """Note some runs' states, each at its own share of the whole time."""
        for third in (0, 1):
            inside = in_third(shares, third)
            chosen, values = runs[inside], states[:, inside]
            self.lows[third][:, chosen] = np.fmin(self.lows[third][:, chosen], values)
            self.highs[third][:, chosen] = np.fmax(self.highs[third][:, chosen], values)
