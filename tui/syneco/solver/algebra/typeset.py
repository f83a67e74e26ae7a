"""Polynomials and rational functions back to expressions, as compact as an author would write them."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from syneco.model.expression import (
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    add,
    call,
    divide,
    is_call,
    multiply,
    negate,
    number,
    power,
    walk,
)
from syneco.solver.algebra.precise import fraction
from syneco.solver.algebra.rational import Polynomial, Rational, Ring

Term = tuple[tuple[int, ...], Fraction]
_NEVER_COLLECTED, _ALWAYS_COLLECTED = 4, 16  # terms
_WORTH_COLLECTING = 0.8  # between those, brackets must bring a sum below this share of its length


def terms_of(polynomial: Polynomial) -> list[Term]:
    """Added terms before subtracted ones, and the simplest first."""
    terms = [(tuple(map(int, powers)), fraction(coefficient)) for powers, coefficient in polynomial.terms()]
    return sorted(terms, key=lambda term: (term[1] < 0, sum(term[0]), [-k for k in term[0]]))


def _monomial(ring: Ring, term: Term) -> Expression:
    powers, coefficient = term
    return multiply(number(coefficient), *(power(Name(name), number(k)) for name, k in zip(ring.names, powers) if k))


def expanded(ring: Ring, polynomial: Polynomial) -> Expression:
    """The polynomial as a plain sum of its terms."""
    return add(*(_monomial(ring, term) for term in terms_of(polynomial)))


def collected(ring: Ring, terms: Sequence[Term]) -> Expression:
    """The sum of the terms, with common symbols taken out where that makes it much shorter."""
    plain = add(*(_monomial(ring, term) for term in terms)) if len(terms) <= _ALWAYS_COLLECTED else None
    if plain and len(terms) <= _NEVER_COLLECTED:
        return plain
    symbol, uses = Counter(k for powers, _ in terms for k, used in enumerate(powers) if used).most_common(1)[0]
    sharing = [term for term in terms if term[0][symbol]]
    if uses < 2:
        return add(*(_monomial(ring, term) for term in terms))
    common = tuple(map(min, *(powers for powers, _ in sharing)))
    sign = 1 if any(coefficient > 0 for _, coefficient in sharing) else -1
    inner = [(tuple(a - b for a, b in zip(powers, common)), sign * c) for powers, c in sharing]
    group = multiply(_monomial(ring, (common, Fraction(sign))), collected(ring, inner))
    rest = collected(ring, [term for term in terms if not term[0][symbol]])
    grouped = add(rest, group) if sign < 0 else add(group, rest)
    return plain if plain and _length(grouped) >= _WORTH_COLLECTING * _length(plain) else grouped


def _length(expression: Expression) -> int:
    return sum(not isinstance(node, Call) or node.function == "+" for node in walk(expression))


def _factored(ring: Ring, polynomial: Polynomial, is_divisor: bool) -> tuple[Fraction, list[Expression]]:
    content, found = polynomial.factor()
    scale, parts = fraction(content), []
    for factor, times in sorted(found, key=lambda pair: (len(pair[0]), [-k for k in pair[0].degrees()])):
        terms = terms_of(factor)
        # Authors write (a - 1)/(1 - b*c): a bare number leads only in a divisor.
        simplest = min(terms, key=lambda term: (any(term[0]) == is_divisor, sum(term[0]), [-k for k in term[0]]))
        if simplest[1] < 0:
            terms, scale = terms_of(-factor), scale * (-1) ** times
        parts.append(power(collected(ring, terms), number(int(times))))
    return scale, parts


def compact(ring: Ring, value: Rational) -> Expression:
    """In factors. A minus sign is taken into a difference, where there is one."""
    if not value:
        return ZERO
    (above, tops), (below, bottoms) = _factored(ring, value.top, False), _factored(ring, value.bottom, True)
    scale = above / below
    for parts in (tops, bottoms):
        for index, part in enumerate(parts):
            if scale < 0 and isinstance(part, Call) and part.function == "+" and is_call(part.args[-1], "neg"):
                turned = sorted(map(negate, part.args), key=lambda term: is_call(term, "neg"))
                parts[index], scale = add(*turned), -scale
    return divide(multiply(number(scale.numerator), *tops), multiply(Number(Fraction(scale.denominator)), *bottoms))


def inequality(ring: Ring, polynomial: Polynomial) -> Expression:
    """`polynomial > 0`, with the subtracted terms moved to the other side."""
    gains = collected(ring, [term for term in terms_of(polynomial) if term[1] > 0])
    losses = collected(ring, [term for term in terms_of(-polynomial) if term[1] > 0])
    return call("<", losses, gains) if isinstance(gains, Number) else call(">", gains, losses)
