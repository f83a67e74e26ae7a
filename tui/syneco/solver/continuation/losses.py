"""Whether a species that a stable state loses really dies out. It may live on, on another attractor."""

from dataclasses import replace
from itertools import chain

import numpy as np

from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.attractors.classify import classify_attractor
from syneco.solver.attractors.limit_set import LimitSet, Regime
from syneco.solver.attractors.starts import disturbed_start, far_starts
from syneco.solver.continuation.axis import Axis
from syneco.solver.continuation.branches import stable_at
from syneco.solver.continuation.events import BifurcationPoint, Branches
from syneco.solver.runtime.progress import part_of_more
from syneco.solver.structure.dynamics import float_start

_SHARES = np.array([0.02, 0.5])  # of the room beyond the event
_FAR_STARTS = 3
_MOST_STEPS = 6000  # a run that is not decided by then leaves the more cautious words in place


def with_confirmed_losses(model: Model, axis: Axis, found: Branches) -> tuple[BifurcationPoint, ...]:
    """The events, with `dies_out` set where no stable state and no run beyond the event keeps the species."""
    events, tried = list(found.events), {}
    for index, event in enumerate(events):
        if event.loss:
            lost, above = event.loss
            values = event.value + (1 if above else -1) * _SHARES * event.room[above]
            shown = values.clip(axis.low, axis.high)  # the branches end with the range
            if not stable_at((b for b in found.branches if set(lost) & set(b.present)), axis, shown).any():
                tried[index] = set(lost), values
    if not tried:
        return found.events
    ends = ends_from_near_and_far(model, axis.name, np.concatenate([values for _, values in tried.values()]))
    each = len(ends) // len(tried)
    for place, (index, (gone, _)) in enumerate(tried.items()):
        # A start can lie outside the range in which the equations describe populations.
        own = [end for end in chain(*ends[place * each : (place + 1) * each]) if end.regime is not Regime.NEGATIVE]
        is_confirmed = all(
            (end.regime is Regime.REST or end.regime.swings) and not gone & set(end.present) for end in own
        )
        events[index] = replace(events[index], dies_out=bool(own) and is_confirmed)
    return tuple(events)


def ends_from_near_and_far(model: Model, name: str, values: Array) -> list[list[LimitSet]]:
    """For each value of a parameter, where short runs end from the model's start and from a few far ones."""
    model = disturbed_start(model, (name,))
    count = 1 + _FAR_STARTS
    own = (model.with_values({name: value}) if model.ties() else model for value in values.tolist())
    starts = np.hstack([np.c_[float_start(each), far_starts(each, _FAR_STARTS)] for each in own])
    varied = dict(zip(model.species, starts)) | {name: np.repeat(values, count)}
    with part_of_more():
        ends = classify_attractor(model, varied, _MOST_STEPS)
    return [ends[first : first + count] for first in range(0, len(ends), count)]
