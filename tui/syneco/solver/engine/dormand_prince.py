"""Dormand and Prince's method on many runs at once. Each has its own step and error control, and leaves when done."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syneco.model.evaluate import evaluate
from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.engine.ends import BLOW_UP, COMPLETED, OVERFLOW, Ends
from syneco.solver.engine.flow import keeps_rising
from syneco.solver.engine.trajectory import LOG_LARGEST, LOG_SMALLEST
from syneco.solver.engine.velocity import has_invariant_boundary
from syneco.solver.runtime.progress import checkpoint
from syneco.solver.structure.dynamics import Dynamics, system_kernel
from syneco.solver.structure.kernel import ARRAYS, Kernel
from syneco.solver.structure.lotka_volterra import as_lotka_volterra

Velocity = Callable[[Array, Array, Array], object]  # from the times and the coordinates, into the third

# The 5(4) pair. Each row weighs the state's earlier slopes; the last is the error estimate.
_NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
_WEIGHTS = [
    np.array(row)
    for row in (
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    )
]
_LOOK_EVERY = 8
_MOST_STEPS = 100_000
_ALONE_SECONDS, _LANE_SECONDS, _STEP_SECONDS = 2e-2, 2e-7, 2e-4  # rough costs; only their ratios matter


@dataclass(frozen=True)
class _Linear:
    """Linear interactions as one matrix (r, A) for all lanes, and the few entries that differ between lanes."""

    shared: Array
    differing: list[tuple[int, int, Array]]

    @staticmethod
    def of(dynamics: Dynamics) -> "_Linear | None":
        system = dynamics.system
        if (linear := as_lotka_volterra(system)) is None:
            return None
        values = {name: np.asarray(value)[()] for name, value in zip(system.parameters, dynamics.parameters)}
        entries = [evaluate(entry, values, ARRAYS) for entry in linear.flat]
        size = len(system.species) + 1
        shared = np.array([0.0 if np.ndim(entry) else entry for entry in entries]).reshape(-1, size)
        return _Linear(shared, [(*divmod(k, size), entry) for k, entry in enumerate(entries) if np.ndim(entry)])

    def velocity(self, lanes: Array) -> Velocity:
        ones_and_states = np.ones((self.shared.shape[1], len(lanes)))
        differing = [(row, column, values[lanes]) for row, column, values in self.differing]

        def growth(_: Array, u: Array, out: Array) -> None:
            np.exp(u, out=ones_and_states[1:])
            np.matmul(self.shared, ones_and_states, out=out)
            for row, column, values in differing:
                out[row] += values * ones_and_states[column]

        return growth


class Lanes:
    def __init__(self, model: Model, dynamics: Dynamics, starts: Array, ends: Ends, ceiling: float | None) -> None:
        self.system, self.dynamics, self.ends, self.ceiling = model.system, dynamics, ends, ceiling
        self.until = float(model.until)
        self.logged = has_invariant_boundary(model)
        self.signs = np.sign(starts)
        self.is_plain = bool(self.logged.all() and (starts > 0).all())  # the common case, and the quickest
        self.sizes = np.maximum(np.abs(starts).max(axis=0), 1e-30)
        self.start = np.where(self.logged[:, None], np.log(np.abs(starts) + (starts == 0)), starts)
        self.linear = _Linear.of(dynamics)

    @cached_property
    def kernel(self) -> Kernel:
        velocities = zip(self.system.rates, self.system.growth, self.logged)
        return system_kernel(self.system, tuple(g if g and logged else rate for rate, g, logged in velocities))

    def populations(self, u: Array, lanes: Array) -> Array:
        return np.exp(u) if self.is_plain else np.where(self.logged[:, None], self.signs[:, lanes] * np.exp(u), u)

    def velocity(self, lanes: Array) -> Velocity:
        if self.is_plain and self.linear:
            return self.linear.velocity(lanes)
        rates = self.kernel.on_arrays(self.dynamics.columns(lanes).parameters)
        if self.is_plain:
            return lambda t, u, out: np.copyto(out, rates(t, np.exp(u)))
        moving = ~self.logged[:, None] | (self.signs[:, lanes] != 0)
        return lambda t, u, out: np.multiply(rates(t, self.populations(u, lanes)), moving, out=out)

    def run(self, tolerance: float, stops: Array) -> list[int]:
        """No step crosses one of the `stops`. Returns the lanes that another method has to take."""
        if self.ceiling:
            stops = np.union1d(stops, np.array([1, 2]) * self.until / 3)
        forced = self.system.forced
        u, lanes = self.start, np.arange(self.start.shape[1])
        t, velocity, alone = np.zeros(len(lanes)), self.velocity(lanes), []
        longest = self.until / (1000 if forced else 30 if self.ceiling else 1)
        slopes = np.empty((7, *u.shape))
        velocity(t, u, slopes[0])
        h = np.fmin(longest / 10, 0.3 * tolerance**0.2 / np.abs(slopes[0] / self._scale(u, lanes)).max(axis=0))
        h = np.maximum(h, 1e-14 * self.until)
        for steps in range(1, _MOST_STEPS):
            stop = stops[np.searchsorted(stops[:-1], t * (1 + 1e-14), "right")] if len(stops) > 1 else self.until
            wanted, h = h, np.minimum(h, np.minimum(stop - t, longest))
            if forced:  # the forcing may jump at either end of the step, so it is read just inside
                velocity(t + 1e-9 * h + 1e-14 * t, u, slopes[0])
            flat, trial = slopes.reshape(7, -1), u
            for stage, node in enumerate(_NODES, 1):
                before, trial = trial, (_WEIGHTS[stage - 1] @ flat[:stage]).reshape(u.shape)
                trial *= h
                trial += u
                velocity(np.minimum(t + node * h, stop * (1 - 1e-14)) if forced else t, trial, slopes[stage])
            error = np.abs((_WEIGHTS[6] @ flat).reshape(u.shape))
            error = (error if self.is_plain else error / self._scale(trial, lanes)).max(axis=0) * h / tolerance
            accepted = error <= 1
            if accepted.all():
                u, t, slopes[0] = trial, t + h, slopes[6]
            else:
                u, t = np.where(accepted, trial, u), np.where(accepted, t + h, t)
                np.copyto(slopes[0], slopes[6], where=accepted)
            taken, h = h, h * np.fmin(np.fmax(0.9 * np.exp(-0.2 * np.log(error)), 0.2), 5.0)
            if len(stops) > 1:  # a step that a stop cut short says nothing against a longer one
                h = np.where(accepted & (taken < wanted), np.maximum(h, wanted), h)
            done = t >= self.until * (1 - 1e-15)
            if self.ceiling:
                self.ends.track(lanes, t / self.until, self.populations(u, lanes))
            if steps % _LOOK_EVERY and not done.all():
                continue
            checkpoint()
            if steps % 64 and not done.any() and h.min() > 1e-9 * self.until and u.max() < 10:
                continue  # the usual case: nothing is near its end
            stiff = steps % 64 == 0 and self._is_stiff(slopes, trial - before, taken, t)
            leaving, troubled = self._finish(u, t, h, lanes, done)
            alone += lanes[(troubled | stiff) & ~leaving].tolist()
            if (staying := ~(leaving | troubled | stiff)).all():
                continue
            if not staying.any():
                return alone
            u, t, h, lanes = u.compress(staying, axis=1), t[staying], h[staying], lanes[staying]
            first, slopes, velocity = slopes[0], np.empty((7, *u.shape)), self.velocity(lanes)
            slopes[0] = first.compress(staying, axis=1)
        return alone + list(lanes.tolist())

    def _scale(self, u: Array, lanes: Array) -> Array:
        """What each coordinate's error is measured against: an error in a logarithm is already relative."""
        return np.where(self.logged[:, None], 1.0, np.abs(u) + 1e-6 * self.sizes[lanes])

    def _is_stiff(self, slopes: Array, gap: Array, h: Array, t: Array) -> Array:
        """The step is held by stability, and the steps left would cost more than a stiff solver on its own."""
        is_held = h * np.abs(slopes[6] - slopes[5]).sum(axis=0) > 2 * np.abs(gap).sum(axis=0)
        rising = np.where(self.logged[:, None], slopes[6], 0.0).max(axis=0, initial=0.0)
        time_left = np.minimum(self.until - t, 20 / rising)  # a run that is escaping ends sooner
        return np.asarray(is_held & (time_left / h > _ALONE_SECONDS / (_LANE_SECONDS + _STEP_SECONDS / len(t))))

    def _finish(self, u: Array, t: Array, h: Array, lanes: Array, done: Array) -> tuple[Array, Array]:
        """Record the runs that have ended. Returns them, and those whose steps have collapsed for another reason."""
        states = self.populations(np.where(self.logged[:, None], np.maximum(u, LOG_SMALLEST), u), lanes)
        sizes = np.abs(states).max(axis=0)
        collapsed = ~done & ~(h > 1e-11 * t + 1e-30 * self.until)
        overflowed = sizes > (self.ceiling or np.exp(LOG_LARGEST))
        escaped = collapsed & (sizes > 1e5 * self.sizes[lanes]) & (sizes < 1e100)
        if escaped.any() and not self.linear:
            escaped[escaped] = keeps_rising(self.dynamics.columns(lanes[escaped]), states[:, escaped], t[escaped])
        completed = done & ~overflowed
        self.ends.outcome[lanes[overflowed]] = OVERFLOW
        self.ends.outcome[lanes[escaped]] = BLOW_UP
        self.ends.outcome[lanes[completed]] = COMPLETED
        ended = completed | overflowed | escaped
        self.ends.last[:, lanes[ended]] = states[:, ended]
        return ended, collapsed
