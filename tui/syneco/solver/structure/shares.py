"""Parameters that the equations show to be shares, so that past 1 a rate or a population would change its sign."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from syneco.model.calculus import per_capita_growth
from syneco.model.expression import ONE, Call, Expression, Name, add, has_call, is_call, names, negate, terms_of, walk
from syneco.model.system import System


class Shares(NamedTuple):
    names: frozenset[str]
    below_one: frozenset[str]
    """Those that cannot be 1 itself, since 1 - p divides."""
    parts: tuple[Expression, ...]
    """Each of them, and each sum or product such as the p + q in 1 - p - q."""


@lru_cache(maxsize=8)
def shares(system: System) -> Shares:
    """Each p whose 1 - p scales a term or a population at an event, or whose 1 + p cos(...) scales a term.

    A flow's bare (1 - d) x is no sign of one: that is a birth rate scaled to 1, and d = 1 is its threshold.
    """
    assignments = [pair for event in system.expanded_events for pair in event.assignments.items()]
    factors = [per_capita_growth(value, name) for name, value in assignments]
    divisors: list[Expression] = []
    for own, whole in (*zip(system.species, system.rates), *((None, value) for _, value in assignments)):
        for term in terms_of(whole):
            is_bare = own and not system.discrete and isinstance(term, Call) and _is_bare_growth(term, own)
            for node in () if is_bare else walk(term):
                if isinstance(node, Call) and node.function in ("*", "/"):
                    factors += node.args
                    divisors += _factors(node.args[1]) if node.function == "/" else ()
    parameters = frozenset(system.parameters)
    found = parameters.intersection(map(_share_in, factors))
    parts = [*map(Name, sorted(found)), *(own for own in map(_taken, factors) if own and set(names(own)) <= parameters)]
    return Shares(found, parameters.intersection(map(_share_in, divisors)), tuple(dict.fromkeys(parts)))


def _taken(factor: Expression | None) -> Expression | None:
    """The p + e q in 1 - p - e q. A quotient, as in 1 - 1/R, is no share."""
    first, *others = terms_of(factor or ONE)
    is_plain = all(is_call(term, "neg") and not has_call(term, "/") and names(term) for term in others)
    return add(*map(negate, others)) if first == ONE and others and is_plain else None


def _is_bare_growth(term: Call, species: str) -> bool:
    return term.function == "*" and Name(species) in term.args and any(map(_complemented, term.args))


def _factors(product: Expression) -> Iterator[Expression]:
    """Whatever their signs."""
    if isinstance(product, Call) and product.function in ("*", "neg"):
        for part in product.args:
            yield from _factors(part)
    else:
        yield product


def _beside_one(expression: Expression | None) -> Expression | None:
    """The x in 1 + x."""
    match expression:
        case Call("+", (first, second)) if ONE in (first, second):
            return second if first == ONE else first
    return None


def _complemented(expression: Expression | None) -> str | None:
    """The p in 1 - p."""
    match _beside_one(expression):
        case Call("neg", (Name(name),)):
            return name
    return None


def _share_in(factor: Expression | None) -> str | None:
    if isinstance(factor, Call) and factor.function == "neg":
        return _share_in(factor.args[0])
    swing = _beside_one(factor)
    match list(_factors(swing)) if swing else []:
        case [Name(amplitude), wave] | [wave, Name(amplitude)] if is_call(wave, "sin") or is_call(wave, "cos"):
            return amplitude
    return _complemented(factor)
