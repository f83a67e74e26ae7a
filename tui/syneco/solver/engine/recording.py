"""The tape as Python keeps it: its room, and what is read or changed on it between calls of the machine code."""

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.engine.memory import Memory
from syneco.solver.engine.methods.contract import within_step
from syneco.solver.engine.tape import EXTRA, START, TERMS, WIDTH, record_length

_FIRST_STEPS, _FIRST_VALUES = 256, 60_000  # at first; and more steps if they hold fewer numbers than this
_FIRST_DENSE_STEPS = 32  # many runs with dense output are short ones, and a tape grows as it must
_ROOM = 4  # times the steps in use
_POINTS_IN_A_STEP = 48  # at which a peak is looked for: that finds its height to five digits
_WHOLE_STEP = 1 - 1e-6
_AT_ONCE = 1024  # polynomials, whose values then stay in the cache


class Recording:
    """Each lane's steps. With neither `keeps_all` nor delays it stays empty, and the machine code writes none.

    Making room replaces the memory's `tape`, so a table of its addresses is then out of date.
    """

    def __init__(self, memory: Memory[Array], keeps_all: bool) -> None:
        self._lanes, self._logs, self._keeps_all = memory.lanes, memory.logs, keeps_all
        self._species, count = len(memory.shared.is_logged), len(memory.lanes.t)
        length, has_delays = record_length(self._species, len(memory.lanes.slope)), len(memory.lanes.cursors) > 0
        steps = max(_FIRST_STEPS if has_delays else _FIRST_DENSE_STEPS, _FIRST_VALUES // (count * length))
        self._use(np.zeros((count, steps if keeps_all or has_delays else 0, length)))

    def _use(self, records: Array) -> None:
        self._records = np.ascontiguousarray(records)  # lanes, steps, length
        self._logs.tape = self._records.reshape(len(records), -1).T

    def of(self, lane: int) -> Array:
        """(steps, length)"""
        return self._records[lane, : int(self._lanes.steps_taped[lane])].copy()

    def is_full(self, lanes: Array) -> bool:
        return bool(0 < self._records.shape[1] <= self._lanes.steps_taped[lanes].max() + 1)

    def make_room(self, needed_from: Array) -> None:
        """Unless all are kept, each lane loses the steps that end before its time in `needed_from`."""
        lanes, records = self._lanes, self._records
        if not self._keeps_all:
            steps = np.arange(records.shape[1])
            is_early = (records[:, :, START] < needed_from[:, None]) & (steps < lanes.steps_taped[:, None])
            lost = np.maximum(is_early.sum(axis=1) - 1, 0)
            records = records[np.arange(len(records))[:, None], np.minimum(steps + lost[:, None], len(steps) - 1)]
            lanes.steps_taped -= lost
            lanes.cursors[:] = np.maximum(lanes.cursors - lost, 0)
        if _ROOM * lanes.steps_taped.max() > records.shape[1]:
            records = np.concatenate([records, np.zeros_like(records)], axis=1)
        self._use(records)

    def take_over(self, other: "Recording", lanes: Array) -> None:
        """The steps of some of its lanes, without their tangents."""
        records = np.zeros((len(lanes), other._records.shape[1], self._records.shape[2]))
        without_tangents = slice(record_length(self._species, self._species))
        records[..., without_tangents] = other._records[lanes, :, without_tangents]
        self._use(records)

    def shorten(self, needed_from: Array) -> None:
        self.make_room(needed_from)
        self._use(self._records[:, : max(_FIRST_STEPS, _ROOM * int(self._lanes.steps_taped.max()))])

    def extremes(self, since: Array, now: Array) -> tuple[Array, Array]:
        """Each coordinate's lowest and highest value (species, runs), within the steps that start from `since` on."""
        return _extremes(self._records[: len(now)], self._lanes.steps_taped[: len(now)], self._species, since, now)

    @property
    def _tangents(self) -> Array:
        """(lanes, steps, terms): a view of the tangents' polynomials."""
        count, coordinates = self._species, len(self._lanes.state) - self._species
        return self._records[..., record_length(count, count) : record_length(count, coordinates)]

    def set_tangents(self, rows: Array) -> None:
        """To (coordinates, lanes), throughout the past."""
        self._tangents[:] = 0
        self._tangents[..., ::TERMS] = rows.T[:, None]

    def mix_tangents(self, mixtures: Array, kept: Array, needed_from: Array) -> None:
        """By (lanes, new, old). Their parts in the species that are not `kept` (lanes, 1, species) become 0."""
        recent = np.arange(len(mixtures))[:, None], self._steps_from(needed_from)
        taped = self._tangents[recent]
        mixed = mixtures[:, None] @ taped.reshape(*taped.shape[:2], -1, self._species * TERMS)
        self._tangents[recent] = np.where(np.repeat(kept, TERMS, axis=2)[:, None], mixed, 0.0).reshape(taped.shape)

    def _steps_from(self, times: Array) -> Array:
        """(lanes, steps): the places of the steps since these times, with some to spare or repeated."""
        last, back, everyone = self._lanes.steps_taped.astype(int), 1, np.arange(len(times))
        while ((last > back) & (self._records[everyone, np.maximum(last - back, 0), START] >= times)).any():
            back += 1 + back // 2
        return np.asarray(np.maximum(last[:, None] - np.arange(back + 1), 0))

    def scatter_tangents(self, sizes: Array, dice: np.random.Generator) -> None:
        """Give each a random past of about these sizes (lanes, coordinates), which leads to the present unbroken."""
        taped = self._tangents
        terms = sizes[:, None, :, None] * dice.normal(size=(*taped.shape[:2], sizes.shape[1], TERMS))
        is_past = np.arange(taped.shape[1]) < self._lanes.steps_taped[:, None]
        terms[..., 0] = np.where(is_past[..., None], terms[..., 0], taped[..., ::TERMS])
        terms[:, :-1, :, 1] = np.diff(terms[..., 0], axis=1)
        taped[is_past] = terms.reshape(taped.shape)[is_past]


def _extremes(records: Array, counts: Array, species: int, since: Array, now: Array) -> tuple[Array, Array]:
    records = records[:, : int(counts.max())]
    is_counted = (np.arange(records.shape[1]) < counts[:, None]) & (records[..., START] >= since[:, None])
    terms = records[..., EXTRA + species : record_length(species, species)].reshape(*records.shape[:2], species, TERMS)
    shares = within_step(list(np.eye(TERMS)), np.linspace(0, 1, _POINTS_IN_A_STEP)[:, None])
    rows = terms[is_counted].reshape(-1, TERMS)
    lowest, highest = np.empty((2, len(rows)))
    for first in range(0, len(rows), _AT_ONCE):
        values = shares @ rows[first : first + _AT_ONCE].T
        lowest[first : first + _AT_ONCE], highest[first : first + _AT_ONCE] = values.min(axis=0), values.max(axis=0)
    # An event can end a step early, and the rest of its polynomial never happened.
    is_last = np.arange(records.shape[1]) == counts[:, None] - 1
    ends = np.where(is_last, now[:, None], np.roll(records[..., START], -1, axis=1))
    taken = np.repeat((ends - records[..., START])[is_counted] / records[..., WIDTH][is_counted], species)
    if (cut := np.flatnonzero(taken < _WHOLE_STEP)).size:
        values = within_step(list(rows[cut].T), np.linspace(0, taken[cut], _POINTS_IN_A_STEP))
        lowest[cut], highest[cut] = values.min(axis=0), values.max(axis=0)
    low, high = np.full(terms.shape[:3], np.inf), np.full(terms.shape[:3], -np.inf)
    low[is_counted], high[is_counted] = lowest.reshape(-1, species), highest.reshape(-1, species)
    return low.min(axis=1, initial=np.inf).T, high.max(axis=1, initial=-np.inf).T
