"""Where runs end up: at rest with some survivors, oscillating, growing without bound, or not yet clear."""

from collections.abc import Iterable, Mapping
from fractions import Fraction

import numpy as np

from syneco.model import limits
from syneco.model.model import Model
from syneco.solver.algebra.delay_roots import characteristic_roots
from syneco.solver.algebra.spectrum import float_eigenvalues, float_sides
from syneco.solver.arrays import Array
from syneco.solver.engine.ends import COMPLETED, FAILED, Ends
from syneco.solver.engine.lanes import lane_values, run_lanes
from syneco.solver.equilibria.find import equilibria
from syneco.solver.equilibria.newton import newton
from syneco.solver.equilibria.search import zero_floor
from syneco.solver.runtime.progress import checkpoint
from syneco.solver.structure.dynamics import Dynamics, largest_number
from syneco.solver.structure.kernel import kernel

EXTINCT, OSCILLATION, UNBOUNDED = "extinct", "oscillation", "unbounded"
NEGATIVE, MARGINAL, UNDECIDED = "negative", "marginal", "undecided"
_STRETCHES = (2, 8, 32, 256, 2048)  # times the model's own length of run
_LONGEST_WITH_SWINGS = 32


def survivors(model: Model, present: Iterable[bool]) -> str:
    names = [name for name, is_present in zip(model.species, present) if is_present]
    return "+".join(names) if 0 < len(names) <= 8 else f"{len(names)} species" if names else EXTINCT


def outermost_sides(model: Model, dynamics: Dynamics, states: Array, moving: Array | None = None) -> Array:
    """The outermost side of the spectrum at each state. Species that are not `moving` cannot invade."""
    slopes = dynamics.jacobian(states)
    if moving is not None:
        rows, species = np.nonzero(~moving.T)
        slopes[rows, species] = 0.0
        slopes[rows, species, species] = 0.0 if model.discrete else -1.0
    if not model.system.delays or not states.size:
        return np.asarray(float_sides(float_eigenvalues(slopes[..., : len(states)]), model.discrete).max(axis=1))
    formulas = tuple(delay.args[1] for delay in model.system.delays)
    lags = kernel(formulas, (), model.system.parameters).on_arrays(dynamics.parameters)(0.0, states[:0])
    sides = []
    for table, lag in zip(slopes, np.maximum(lags.T, 0)):
        checkpoint()
        roots = characteristic_roots(table, model.system.delayed, lag, model.discrete)
        sides.append(float_sides(roots[:1], model.discrete)[0])
    return np.array(sides)


def fates(model: Model, varied: Mapping[str, Array]) -> Array:
    """A word for the run from each start. Runs that are not yet clear are made longer, and may stay `undecided`."""
    dynamics, starts = lane_values(model, varied)
    words = np.full(starts.shape[1], UNDECIDED, dtype=object)
    size = max(largest_number(model), np.abs(starts).max())
    cells = np.arange(len(words))
    is_costly = model.system.delays or model.system.forced or model.discrete
    for stretch in (s for s in _STRETCHES if s <= _LONGEST_WITH_SWINGS or not is_costly):
        longer = model.with_values(until=min(model.until * stretch, Fraction(limits.MAP_STEPS)))
        ends = run_lanes(longer, {name: values[cells] for name, values in varied.items()}, 1e-6, 1e7 * size)
        reading = _Reading(model, dynamics.columns(cells), starts[:, cells], ends)
        words[cells], is_final = reading.words(size, stretch >= _LONGEST_WITH_SWINGS, set(varied) <= set(model.species))
        if not len(cells := cells[~is_final]):
            break
    return words


class _Reading:
    """Compares each species' range in the last third of a run with its range in the middle third."""

    def __init__(self, model: Model, dynamics: Dynamics, starts: Array, ends: Ends) -> None:
        self.model, self.dynamics, self.starts, self.ends = model, dynamics, starts, ends
        (low_before, self.low), (self.high_before, self.high) = ends.lows, ends.highs
        self.scale = np.fmax(np.abs(ends.last), np.abs(starts)).max(axis=0)
        size, size_before = (
            np.maximum(*np.abs(pair)) for pair in ((self.low, self.high), (low_before, self.high_before))
        )
        is_falling = (size < 0.5 * size_before) | (size < 1e-12 * self.scale) & (size <= size_before)
        self.alive = ~(is_falling & (size < 1e-6 * self.scale))
        self.swing, self.swing_before = self.high - self.low, self.high_before - low_before
        is_still = self.swing <= 1e-5 * size
        overlap = np.minimum(self.high, self.high_before) - np.maximum(self.low, low_before)
        self.turns = self.alive & ~is_still & (overlap > 0.5 * np.minimum(self.swing, self.swing_before))
        self.is_still = (is_still | ~self.alive).all(axis=0)
        self.is_slowing = ((self.swing <= np.maximum(0.5 * self.swing_before, 1e-12 * size)) | ~self.alive).all(axis=0)
        self.is_drifting = (self.alive & ~is_still & ~self.turns).any(axis=0)

    def words(self, size: float, is_long: bool, with_labels: bool) -> tuple[Array, Array]:
        """The best word for each run, and whether a longer run is not needed."""
        ends, is_at_rest = self.ends, self.is_still & (self.is_slowing | is_long)
        rest, is_stable = self._nearest_rest()
        is_near = (np.abs(rest - ends.last) <= 0.01 * np.abs(rest) + 1e-4 * self.scale * (rest == 0)).all(axis=0)
        circles = self.turns.any(axis=0) & (is_long | ~self.is_drifting)
        change = np.where(self.turns, self.swing, 0).sum(axis=0) / np.where(self.turns, self.swing_before, 0).sum(
            axis=0
        )
        is_growing = ((self.high > 1.3 * self.high_before) & (self.high > 3 * size)).any(axis=0)
        is_centred = is_stable & ((self.low <= rest) & (rest <= self.high) | ~self.turns).all(axis=0)
        settles = is_stable & is_near | is_centred & circles & is_long & (change < 0.97)
        # Around a stable equilibrium, swings may only be dying away slowly.
        oscillates = circles & ~is_growing & (is_long | ~is_centred & (change > 0.8))
        words = np.where(is_growing, UNBOUNDED, UNDECIDED).astype(object)
        words[oscillates] = [self._oscillation(alive) for alive in self.alive[:, oscillates].T]
        words[is_at_rest] = [survivors(self.model, alive) for alive in self.alive[:, is_at_rest].T]
        words[settles] = self._rest_words(rest[:, settles].T, with_labels)
        has_ended = ends.outcome != COMPLETED
        words[has_ended] = np.where(ends.outcome[has_ended] == FAILED, UNDECIDED, UNBOUNDED)
        is_negative = (ends.last < -1e-6 * self.scale).any(axis=0)
        words[is_negative] = NEGATIVE
        return words, oscillates | is_at_rest | settles | has_ended | is_negative | (circles & is_long)

    def _oscillation(self, alive: Array) -> str:
        return OSCILLATION if alive.all() else f"{OSCILLATION} of {survivors(self.model, alive)}"

    def _nearest_rest(self) -> tuple[Array, Array]:
        """The equilibrium in the middle of each run's last range, and whether there is one that is stable."""
        middle = np.nan_to_num((self.low + self.high) / 2, posinf=0.0, neginf=0.0)
        rests, is_stable = np.zeros_like(middle), np.zeros(middle.shape[1], dtype=bool)
        if self.model.system.forced:
            return rests, is_stable
        steady = Dynamics(self.model.system.steady, self.dynamics.parameters)
        moving = (self.starts != 0) | np.array([[growth is None] for growth in self.model.system.growth])
        for rare in (1e-4, 0.0):  # a rare species is either on its way out, or rare at rest
            rest, converged = newton(
                steady, np.where(np.abs(middle) <= rare * self.scale, 0.0, middle), zero_floor(self.model)
            )
            fresh = np.flatnonzero(converged & ~is_stable & (self.ends.outcome == COMPLETED))
            fresh = fresh[
                outermost_sides(self.model, self.dynamics.columns(fresh), rest[:, fresh], moving[:, fresh]) < 0
            ]
            is_stable[fresh], rests[:, fresh] = True, rest[:, fresh]
        return rests, is_stable

    def _rest_words(self, states: Array, with_labels: bool) -> list[str]:
        """With the parameters fixed, states with the same survivors are told apart by their labels."""
        words = [survivors(self.model, state != 0) for state in states]
        found = equilibria(self.model) if with_labels and words else None
        rows = found.where("stable") if found else []
        if not found or len({found.present[row].tobytes() for row in rows}) == len(rows):
            return words
        nearest = np.abs(states[:, None] - found.orbits[rows, 0]).max(axis=2).argmin(axis=1)
        is_it = np.isclose(states, found.orbits[rows, 0][nearest], rtol=1e-4).all(axis=1)
        return [f"{word} at {found.label(rows[k])}" if same else word for word, k, same in zip(words, nearest, is_it)]
