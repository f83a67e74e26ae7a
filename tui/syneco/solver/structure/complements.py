"""Shares that come as near to 1 as others do to 0. A float cannot tell 1 - x from 0 there, but its logarithm can."""

from dataclasses import replace

from syneco.model.calculus import per_capita_growth
from syneco.model.expression import ONE, Expression, Name, multiply, negate, rewrite, subtract
from syneco.model.frozen import Frozen
from syneco.model.model import Model


def with_complements(model: Model) -> Model:
    """The same flow with more species after its own: 1 - x, for each x whose whole equation has that factor.

    It matters only if something can later turn the share back: forcing, an event or another species.
    """
    system = model.system
    if system.discrete or system.delays or not (system.forced or system.species[1:]):
        return model
    assigned = {name for event in system.events for name in event.assignments}
    equations = dict(zip(system.species, system.rates))
    formulas, rests = dict[str, Expression](), dict[Expression, Expression]()
    for name, rate in zip(system.species, system.rates):
        rest = Name(f"1 - {name}")  # with spaces, like no plain name
        own: dict[Expression, Expression] = {subtract(ONE, Name(name)): rest}
        if name not in assigned and (growth := per_capita_growth(rewrite(rate, own.get), rest.name)):
            equations[rest.name], formulas[rest.name] = multiply(rest, negate(growth)), subtract(ONE, Name(name))
            rests |= own
    if not rests:
        return model
    whole = replace(system, equations=Frozen((name, rewrite(rate, rests.get)) for name, rate in equations.items()))
    return replace(model, system=whole, initial_formulas=Frozen(model.initial_formulas | formulas))
