"""LSODA, one step at a time, with the steps taken back that it should not have accepted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.engine.velocity import Velocity

_REJECT = 1e100  # LSODA accepts a step of NaN, but never one with this slope
_MOST_RETRIES = 1000


@dataclass
class Stepper:
    slope: Velocity
    options: dict[str, Any]
    t: float
    u: Array
    undefined_at: float = -math.inf
    """The time of the last trial at which the slope had no finite value."""
    _inside: tuple[float, float] = (0.0, math.inf)

    def steps(self, stops: list[float]) -> Iterator[Any]:
        """Each step's polynomial, or None if time stood still. It ends short of the last stop if it cannot go on."""
        from scipy.integrate import LSODA  # half a second, which only a run should pay

        ahead, retries = stops[::-1], 0
        while ahead:
            self._inside = (self.t * (1 + 1e-14), ahead[-1] * (1 - 1e-14))  # the forcing may jump at a stop
            solver = LSODA(self._guarded, self.t, self.u, ahead[-1], **self.options)
            while solver.status == "running":
                solver.step()
                too_far = self._overshoot(solver.t, solver.y)
                if too_far - self.t > 1e-6 * too_far and (retries := retries + 1) <= _MOST_RETRIES:
                    ahead.append((self.t + too_far) / 2)
                    self.undefined_at = -math.inf
                    break
                if solver.status == "failed" or not self._is_defined(solver.t, solver.y):
                    return
                has_moved, self.t, self.u = solver.t > self.t, solver.t, solver.y
                yield solver.dense_output() if has_moved else None
            else:
                self.t = ahead.pop()

    def _slope_at(self, t: float, u: Array) -> Any:
        first, last = self._inside
        return self.slope(first if t < first else last if t > last else t, u)

    def _guarded(self, t: float, u: Array) -> Any:
        values = self._slope_at(t, u)
        if math.isfinite(sum(values)):
            return values
        self.undefined_at = t
        return [_REJECT] * len(u)

    def _is_defined(self, t: float, u: Array) -> bool:
        is_doubtful = self.undefined_at >= self.t
        return math.isfinite(sum(u.tolist()) + (sum(self._slope_at(t, u)) if is_doubtful else 0.0))

    def _overshoot(self, t: float, u: Array) -> float:
        """The time to which a step leapt, or 0. Steps grow long in a deep trough, and can pass over an invasion.

        The slope there is huge or undefined. LSODA then accepts the step, or shrinks the next ones to nothing.
        """
        if self.undefined_at > self.t:
            return self.undefined_at
        change = math.dist(u.tolist(), self.u.tolist())
        has_leapt = change > 3 and (t - self.t) * np.abs(self._slope_at(t, u)).max() > 1e8 * change
        return t if has_leapt else 0.0
