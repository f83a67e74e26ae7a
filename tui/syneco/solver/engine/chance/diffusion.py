"""One step of a flow with noise, in Itô's sense.

It is Platen's explicit scheme of weak order 2 (Kloeden and Platen 1992, 15.1), which for constant noise is Heun's.
Where one species' noise depends on another species, the order is 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from syneco.model.expression import TIME, ZERO, Expression, names
from syneco.solver.engine.chance.block import HAIR, Block, Setting, Stretch, set_where
from syneco.solver.engine.chance.happenings import meets_threshold
from syneco.solver.engine.chance.plan import Role
from syneco.solver.engine.machine.control import Cell, Variable, each, when
from syneco.solver.engine.machine.functions import TRACED, exp, larger, log, smaller, sqrt
from syneco.solver.engine.machine.values import Mask, Real, real, where

_NEAR_ZERO = 5.0  # in standard deviations of one step
_NO_CROSSING = 36.0  # exp of minus this is lost beside 1
_DEEP_SHARE = 0.01  # of a logarithm: in a deep trough, an error this large is no strain
_NO_PUSH = 1e-6  # of the way to a zero: a drift that goes less far in a step may be rounding
_BOUNDED = (Role.FADING, Role.ADDITIVE)


@dataclass(frozen=True)
class _Move:
    """One species' step, in its coordinate."""

    species: int
    start: Real
    drift: Real
    noise: Real
    normal: Real


def diffuse(block: Block, stretch: Stretch[Real]) -> None:
    """All runs of the block take the same step."""
    _Step(block, stretch).take()


class _Step:
    def __init__(self, block: Block, stretch: Stretch[Real]) -> None:
        self.block, self.roles, self.h, self.root_h = block, block.plan.roles, stretch.step, sqrt(stretch.step)
        species = range(len(self.roles))
        self.drifts, self.noises = ([part(k) for k in species] for part in (block.plan.drift, block.plan.noise))
        t = block.t.get()
        is_last = (t < stretch.end) & (t + 1.5 * self.h > stretch.end)
        block.t.set(where(is_last, stretch.end, t + self.h))
        self.early, self.late = t * (1 + HAIR), block.t.get() * (1 - HAIR)
        self.before = block.populations()
        drifts, noises = self._field(self.early, self.before)
        starts = [coordinate.get() for coordinate in block.coordinates]
        self.moves = list(map(_Move, species, starts, drifts, noises, self._normals()))
        guesses = (move.start + move.drift * self.h + move.noise * self.root_h * move.normal for move in self.moves)
        self.predicted = [self._population(k, guess) for k, guess in enumerate(guesses)]

    def take(self) -> None:
        falls: list[Mask] = []
        for move, late_drift in zip(self.moves, self._field(self.late, self.predicted)[0]):
            k = move.species
            self._watch_strain(move, late_drift)
            end = move.start + (move.drift + late_drift) * (self.h / 2)
            dips = real(0) > 0
            if self.noises[k] != ZERO:
                end += self._diffusion(move)
                if self.roles[k] is Role.FADING:
                    end = self._fade(move, end)
                elif self.roles[k] is Role.ADDITIVE:
                    end, touches = self._stop_at_zero(move, end)
                    dips = touches & (self.block.threshold(k) >= 0)
                for edge in self.block.plan.edges(k):
                    end = self._fade_at(edge, move, end)
                dips |= self._dips(move, end)
            if self.roles[k] is Role.LOGGED:
                end = where(move.start.equals(-math.inf), move.start, end)
            self.block.coordinates[k].set(end)
            falls.append(dips | (end <= self.block.threshold(k)))
        for k, has_fallen in enumerate(falls):
            self._note_fall(k, has_fallen)
            if factors := self.block.plan.unguarded(k):
                self._watch_overshoot(k, factors)

    def _watch_overshoot(self, species: int, factors: list[Expression]) -> None:
        """Noise that fades at a size cannot take a run across it. Only a drift towards it can."""
        block = self.block
        before, after = (block.evaluate(factors, self.early, state) for state in (self.before, block.populations()))
        for factor, old, new in zip(factors, before, after):
            with when(has_crossed := old * new < 0):
                drifted = [self._population(move.species, move.start + move.drift * self.h) for move in self.moves]
                (pushed,) = block.evaluate([factor], self.early, drifted)
                is_carried = (pushed - old) / old < -_NO_PUSH
                set_where(has_crossed & ~is_carried, block.state.overshot[0], species + 1)

    def _note_fall(self, species: int, has_fallen: Mask) -> None:
        if meeting := meets_threshold(self.block, species, self.early, self.before, self.h):
            is_shared = meeting.is_shared & self._has_bridge(species)
            has_fallen = ~meeting.is_shielded & ((is_shared & meeting.is_reached) | (~is_shared & has_fallen))
        self.block.note_fall(species, has_fallen)

    def _has_bridge(self, species: int) -> Mask:
        """0 is met by its own rules, or never."""
        return self.block.threshold(species) > (0 if self.roles[species] in _BOUNDED else -math.inf)

    def _watch_strain(self, move: _Move, late_drift: Real) -> None:
        if self.roles[move.species] is Role.LOGGED:
            is_strained = abs(late_drift - move.drift) * self.h > 1 + _DEEP_SHARE * abs(move.start)
        elif self.roles[move.species] in _BOUNDED:
            size = larger(move.start, self.block.state.starts[move.species].get())
            is_strained = (-2 * move.drift * self.h > size) & (2 * late_drift > move.drift) & (move.start > 0)
        else:
            return
        set_where(is_strained, self.block.state.strained[0], 1.0)

    def _normals(self) -> list[Real]:
        """With two draws for each, a run follows the same Brownian path as it does at half the step."""
        draws = self.block.shared[Setting.DRAWS]
        totals = {k: Variable(0) for k, noise in enumerate(self.noises) if noise != ZERO}
        for _ in each(draws.index()):
            for total, normal in zip(totals.values(), self.block.path.normals(len(totals))):
                total.set(total.get() + normal)
        scale = 1 / sqrt(draws)
        return [totals[k].get() * scale if k in totals else real(0) for k in range(len(self.roles))]

    def _population(self, species: int, coordinate: Real) -> Real:
        return larger(coordinate, 0) if self.roles[species] in _BOUNDED else self.block.population(species, coordinate)

    def _field(self, t: Real, populations: Sequence[Real]) -> tuple[list[Real], list[Real]]:
        """Each coordinate's drift and noise."""
        values = self.block.evaluate([*self.drifts, *self.noises], t, populations)
        drifts, noises = values[: len(self.roles)], values[len(self.roles) :]
        for k, role in enumerate(self.roles):
            if role is Role.LOGGED and self.noises[k] != ZERO:
                drifts[k] -= 0.5 * noises[k] * noises[k]  # Itô's lemma
            elif role is Role.ADDITIVE:
                noises[k] = where(populations[k].equals(0) & (drifts[k] <= 0), 0.0, noises[k])
        return drifts, noises

    def _moved(self, expression: Expression, species: int, coordinate: Real, t: Real, others: Sequence[Real]) -> Real:
        """The value with one species at another coordinate."""
        populations = [*others[:species], self._population(species, coordinate), *others[species + 1 :]]
        return self.block.evaluate([expression], t, populations)[0]

    def _is_constant(self, species: int) -> bool:
        return {TIME, *self.block.system.species}.isdisjoint(names(self.noises[species]))

    def _diffusion(self, move: _Move) -> Real:
        k, z = move.species, move.normal
        if self._is_constant(k):
            return move.noise * self.root_h * z
        centre, spread = move.start + move.drift * self.h, move.noise * self.root_h
        above, below = (
            self._moved(self.noises[k], k, at, self.late, self.predicted) for at in (centre + spread, centre - spread)
        )
        return ((above + below + 2 * move.noise) * z + (above - below) * (z * z - 1)) * (self.root_h / 4)

    def _midway_noise(self, move: _Move) -> Real:
        midway = move.start + move.drift * (self.h / 2)
        return self._moved(self.noises[move.species], move.species, midway, self.early, self.before)

    def _fade(self, move: _Move, far_end: Real) -> Real:
        """Near 0, where the noise fades."""
        mean, noise = move.start + move.drift * self.h, self._midway_noise(move)
        is_near = mean <= _NEAR_ZERO * abs(noise) * self.root_h
        near_end, has_atom = self._never_negative(is_near, mean, noise, move.normal)
        self.block.note_irregular(move.species, has_atom & move.start.equals(0))
        return where(is_near, near_end, larger(far_end, 0))

    def _fade_at(self, size: Expression, move: _Move, far_end: Real) -> Real:
        """Near another size at which the noise fades. A run cannot pass it, unless its equation carries it across."""
        k, (edge,) = move.species, self.block.evaluate([size], self.early, self.before)
        edge = log(edge) if self.roles[k] is Role.LOGGED else edge
        push = self._moved(self.drifts[k], k, edge, self.early, self.before)
        side = where(where(move.start.equals(edge), push, move.start - edge) > 0, 1.0, -1.0)
        holds = (side * push * self.h >= -HAIR * (1 + abs(edge))) & (abs(edge) < math.inf)
        mean, noise = side * (move.start + move.drift * self.h - edge), self._midway_noise(move)
        is_near = holds & (mean <= _NEAR_ZERO * abs(noise) * self.root_h)
        if self.roles[k] in _BOUNDED:
            is_near &= abs(move.start - edge) < move.start  # or else 0 is the nearer
        gap, _ = self._never_negative(is_near, mean, side * noise, move.normal)
        end = where(is_near, edge + side * gap, where(holds & (side * (far_end - edge) < 0), edge, far_end))
        return larger(end, 0) if self.roles[k] in _BOUNDED else end

    def _never_negative(self, lanes: Mask, mean: Real, noise: Real, normal: Real) -> tuple[Real, Mask]:
        """A draw with a step's mean and variance, by Andersen's (2008) QE scheme; and whether it could have been 0.

        It switches to the form with an atom at 0 just where Feller's test says that 0 can be reached.
        """
        end, atom = Variable(0), Variable(0)
        with when(lanes := lanes & (mean > 0)):
            z, ratio = normal * TRACED["sign"](noise), noise / mean * (noise / mean) * self.h
            shared = sqrt(1 - ratio / 2)  # of the mean, which the square's constant part carries
            root = sqrt(shared) + sqrt(1 - shared) * z
            set_where(lanes, end, mean * root * root)
            with when(has_atom := lanes & (ratio > 1 + HAIR)):
                survives, tail = 2 / (ratio + 1), (1 - TRACED["erf"](z * math.sqrt(0.5))) / 2
                set_where(has_atom, end, larger(log(survives / larger(tail, HAIR)), 0) * mean / survives)
                set_where(has_atom, atom, 1.0)
        return end.get(), atom.get() > 0

    def _stop_at_zero(self, move: _Move, end: Real) -> tuple[Real, Mask]:
        """Absorbed, or with an inflow reflected; and whether it touched 0."""
        k, luck = move.species, self.block.state.zero_luck[move.species]
        is_gone = move.start.equals(0) & (move.drift <= 0)
        variance = move.noise * move.noise * self.h
        touches = ~is_gone & ((end <= 0) | _crosses(move.start * end, variance, luck))
        result = Variable(where(is_gone, 0.0, end))
        with when(touches):
            inflow = self._moved(self.drifts[k], k, real(0), self.late, self.predicted)
            set_where(touches, result, where(inflow > 0, abs(end), 0.0))
            set_where(touches, luck, self.block.side.uniform(touches))
            self.block.note_irregular(k, touches)
        return result.get(), touches

    def _dips(self, move: _Move, end: Real) -> Mask:
        """Whether it meets the threshold between the step's ends."""
        k, threshold = move.species, self.block.threshold(move.species)
        variance = move.noise * move.noise
        if not self._is_constant(k):
            # Distances in units of the mean noise over them: for a square root, this is Lamperti's transform.
            there, after = (abs(self._moved(self.noises[k], k, at, self.early, self.before)) for at in (threshold, end))
            variance = (abs(move.noise) + there) * (after + there) / 4
        is_open = (self.block.state.fell_at[k].get() > self.block.t.get()) & self._has_bridge(k)
        gaps = where(is_open, (move.start - threshold) * (end - threshold), math.inf)
        return _crosses(gaps, variance * self.h, self.block.state.threshold_luck[k])


def _crosses(gaps: Real, variance: Real, luck: Cell) -> Mask:
    """Whether a Brownian bridge meets a level. `gaps` is the product of its ends' distances from that.

    `luck` is uniform, and is rescaled to be so again if there is no crossing: one number serves a whole run.
    """
    crossed = Variable(0)
    with when(is_close := (gaps >= 0) & (2 * gaps < _NO_CROSSING * variance)):
        misses = 1 - exp(-2 * gaps / variance)
        set_where(is_close & (luck.get() >= misses), crossed, 1.0)
        set_where(is_close, luck, smaller(luck.get() / misses, 1))
    return crossed.get() > 0
