"""Drops the terms that a parameter of 0 switches off, which can leave a structure with a stronger method."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import compress

import numpy as np

from syneco.model.expression import ZERO, Call, Expression, Name, add, divide, multiply, negate
from syneco.model.frozen import Frozen
from syneco.model.model import Model
from syneco.model.system import System
from syneco.solver.arrays import Array
from syneco.solver.structure.lotka_volterra import as_lotka_volterra


def pruned(model: Model, varied: Collection[str] = ()) -> Model:
    """The model without its switched-off terms. A Lotka-Volterra model is left as it is, having nothing to gain."""
    if as_lotka_volterra(model.system):
        return model
    kept = {*varied, *model.system.event_parameters}
    zero = frozenset(name for name, value in model.parameters.items() if not value and name not in kept)
    return replace(model, system=_pruned(model.system, zero)) if zero else model


@lru_cache(maxsize=16)
def _pruned(system: System, zero: frozenset[str]) -> System:
    def without(node: Expression) -> Expression:
        if not isinstance(node, Call):
            return ZERO if isinstance(node, Name) and node.name in zero else node
        args = tuple(map(without, node.args))
        match node.function:
            case "+":
                return add(*args)
            case "neg":
                return negate(*args)
            case "*":
                return multiply(*args)
            case "/" if args[1] != ZERO:
                return divide(*args)
        return Call(node.function, args)

    return replace(system, equations=Frozen(zip(system.species, map(without, system.rates))))


def by_zeros(model: Model, varied: Mapping[str, Array]) -> Iterator[tuple[Array, Model, dict[str, Array]]]:
    """Runs grouped by which varied parameters are 0: their numbers, their pruned model, and what still varies."""
    count, parameters = max(map(len, varied.values()), default=1), model.system.parameters
    switches = [] if as_lotka_volterra(model.system) else [x for x in varied if x in parameters and not varied[x].all()]
    if not switches:
        yield np.arange(count), pruned(model, varied), dict(varied)
        return
    is_off = np.array([varied[name] == 0 for name in switches]).T
    for pattern in np.unique(is_off, axis=0):
        chosen, off = np.flatnonzero((is_off == pattern).all(axis=1)), dict.fromkeys(compress(switches, pattern), 0)
        own = {name: values[chosen] for name, values in varied.items()}
        yield chosen, pruned(model.with_values(off), own.keys() - off.keys()), own
