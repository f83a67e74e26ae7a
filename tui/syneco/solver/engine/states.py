"""The engine's states, read as populations. `equations.py` says what their rows hold."""

from dataclasses import dataclass

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.engine.machine.functions import LOG_LARGEST, LOG_SMALLEST


@dataclass(frozen=True, eq=False)
class Coordinates:
    logged: Array
    """(species, 1): whether each is kept from underflow."""
    discrete: bool

    def encode(self, populations: Array) -> tuple[Array, Array]:
        """The coordinates and the extra rows of (species, runs)."""
        if self.discrete:
            return populations, np.zeros_like(populations)
        logs = np.log(np.where(populations == 0, 1.0, np.abs(populations)))
        return np.where(self.logged, logs, populations), np.where(self.logged, np.sign(populations), 0.0)

    def populations(self, coordinates: Array, extras: Array) -> Array:
        """One that is too small for a float is given as about the smallest."""
        if self.discrete:
            return np.where(extras < LOG_SMALLEST, np.copysign(np.exp(LOG_SMALLEST), coordinates), coordinates)
        if not self.logged.any():
            return coordinates
        sizes = np.exp(np.clip(coordinates, LOG_SMALLEST, LOG_LARGEST + 0.7))
        return np.where(self.logged, np.sign(extras) * sizes, coordinates)

    def logs(self, coordinates: Array, extras: Array) -> Array:
        """ln|N|, however small N is; minus infinity only for 0 itself."""
        with np.errstate(all="ignore"):
            plain = np.log(np.abs(coordinates))
        if self.discrete:
            return np.where(extras < 0, extras, plain)
        return np.where(self.logged, np.where(extras == 0, -np.inf, coordinates), plain)


@dataclass(frozen=True, eq=False)
class States:
    """Any leading axes of `rows`, such as times, stay in front."""

    coordinates: Coordinates
    rows: Array  # (..., rows of a state, runs)

    def __getitem__(self, leading: int) -> "States":
        return States(self.coordinates, self.rows[leading])

    @property
    def _parts(self) -> tuple[Array, Array]:
        count = len(self.coordinates.logged)
        return self.rows[..., :count, :], self.rows[..., -count:, :]

    @property
    def populations(self) -> Array:
        """(..., species, runs)"""
        return self.coordinates.populations(*self._parts)

    @property
    def logs(self) -> Array:
        """(..., species, runs)"""
        return self.coordinates.logs(*self._parts)

    @property
    def tangents(self) -> Array:
        """(..., tangents, species, runs). For a logged species these are changes of ln|N|."""
        count, rows = len(self.coordinates.logged), self.rows
        return rows[..., count:-count, :].reshape(*rows.shape[:-2], -1, count, rows.shape[-1])
