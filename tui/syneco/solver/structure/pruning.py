"""Drops the terms that a parameter of 0 switches off, which can leave a structure with a stronger method."""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

from syneco.model.expression import ZERO, Call, Expression, Name, add, divide, multiply, negate
from syneco.model.frozen import Frozen
from syneco.model.model import Model
from syneco.model.system import System
from syneco.solver.structure.lotka_volterra import as_lotka_volterra


def pruned(model: Model, varied: Collection[str] = ()) -> Model:
    """The model without its switched-off terms. A Lotka-Volterra model is left as it is, having nothing to gain."""
    if as_lotka_volterra(model.system):
        return model
    zero = frozenset(name for name, value in model.parameters.items() if not value and name not in varied)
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
