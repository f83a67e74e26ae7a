"""A bifurcation diagram over one parameter: the branches first, then the attractors where none is stable."""

import time
from bisect import insort
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from syneco.errors import NotApplicable
from syneco.model.expression import names
from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.attractors.attractor import Attractor, attractors
from syneco.solver.continuation.axis import Axis
from syneco.solver.continuation.branches import BifurcationPoint, Branch, Branches, follow_branches
from syneco.solver.equilibria.equilibrium import LISTED_IN_FULL


@dataclass(frozen=True)
class Diagram:
    axis: Axis
    branches: tuple[Branch, ...]
    events: tuple[BifurcationPoint, ...]
    notes: tuple[str, ...]
    attractors: tuple[Attractor, ...] = ()
    finished: bool = False


def diagram_in_stages(model: Model, axis: Axis) -> Iterator[Diagram]:
    """Ever more complete diagrams. The last one is `finished`."""
    _check(model, axis)
    if model.system.forced:
        found = Branches((), (), ("The equations depend on time, so there are no equilibria: only runs are drawn.",))
    else:
        found = follow_branches(model, axis)
    yield (diagram := Diagram(axis, found.branches, found.events, found.notes))
    gathered: list[Attractor] = []
    shown = time.monotonic()
    for attractor in attractors(model, axis.name, axis.values[~_has_stable(found.branches, axis)]):
        insort(gathered, attractor, key=lambda attractor: attractor.value)
        if time.monotonic() - shown > 0.4:
            yield replace(diagram, attractors=tuple(gathered))
            shown = time.monotonic()
    yield replace(diagram, attractors=tuple(gathered), finished=True)


def _check(model: Model, axis: Axis) -> None:
    if axis.name in model.species:
        raise NotApplicable(f"The start of {axis.name} moves no equilibrium: vary a parameter, or add a second axis.")
    if len(model.species) > LISTED_IN_FULL:
        raise NotApplicable(f"Branches are followed for up to {LISTED_IN_FULL} species; a map over two values works.")
    if model.discrete and any(axis.name in names(delay) for delay in model.system.delays):
        raise NotApplicable("A map's delay is a whole number, so no branch runs along it.")
    if axis.count > 20_000:
        raise NotApplicable("A diagram takes at most 20,000 values.")


def _has_stable(branches: tuple[Branch, ...], axis: Axis) -> Array:
    values, slack = axis.values, 1e-9 * (axis.high - axis.low)
    covered = np.zeros(axis.count, dtype=bool)
    for branch in branches:
        ends = np.sort(np.c_[branch.values[:-1], branch.values[1:]], axis=1)
        for low, high in ends[branch.exponents[:-1] + branch.exponents[1:] < 0]:
            covered |= (values >= low - slack) & (values <= high + slack)
    return covered
