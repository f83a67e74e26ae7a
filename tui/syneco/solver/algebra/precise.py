"""Arithmetic that is exact while it can be, and carries on in 256-bit floats when it cannot.

The floats are Arb's balls, which carry a bound on their error (Johansson, 2017).
"""

import math
import sys
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

from flint import arb, ctx, fmpq

from syneco.errors import ModelError
from syneco.model.evaluate import PIECEWISE, SMOOTH, UNDEFINED, Functions, evaluate
from syneco.model.expression import Expression, Number, names, rewrite, source

BITS = 256
EXACT_BITS = 2048  # a fraction that is longer than this is no longer kept exact
NEGLIGIBLE = 1e-40
"""With an irrational constant in play, a relative difference below this is taken for none."""

_VANISHING = arb(2) ** -8192  # as a fraction, a smaller number would be too long to work with

Precise = Any  # an fmpq while exact, else an arb


def rational(value: Fraction) -> fmpq:
    """The fraction as FLINT's own type."""
    return fmpq(value.numerator, value.denominator)


def rationals(values: Mapping[str, Fraction]) -> dict[str, Any]:
    return {name: rational(value) for name, value in values.items()}


def fraction(value: Precise) -> Fraction:
    """The value as a fraction; for an inexact value, its best estimate."""
    if isinstance(value, fmpq):
        return Fraction(int(value.p), int(value.q))
    if math.isinf(to_float(value)) or not value.is_finite() or abs(value) < _VANISHING:
        return Fraction(to_float(value))  # zero, or an error that says which
    mantissa, exponent = value.mid().man_exp()
    return Fraction(int(mantissa)) * Fraction(2) ** int(exponent)


def to_float(value: Precise) -> float:
    """The nearest float, which is infinite for a value beyond their range."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def signed_float(value: Precise) -> float:
    """The nearest float that is finite, and is 0 only if the value is."""
    size = min(abs(to_float(value)), sys.float_info.max)
    return 0.0 if value == 0 else max(size, math.ulp(0)) * (1 if value > 0 else -1)


def _function(method: Callable[..., Any]) -> Callable[..., Precise]:
    def apply(*args: Precise) -> Precise:
        result = method(*map(arb, args))
        is_whole = result.is_exact() and result.is_integer() and abs(result) < 2**64
        stays_exact = is_whole and all(isinstance(arg, fmpq) for arg in args)
        return fmpq(result.unique_fmpz()) if stays_exact else result

    return apply


def _power(base: Precise, exponent: Precise) -> Precise:
    if isinstance(base, fmpq) and isinstance(exponent, fmpq) and exponent.q <= 16:
        root = base if exponent.q == 1 or base < 0 else fmpq(base.p.root(int(exponent.q)), base.q.root(int(exponent.q)))
        if root ** int(exponent.q) == base and abs(exponent.p) * root.height_bits() < 16 * EXACT_BITS:
            return root ** int(exponent.p)
    return arb(base) ** arb(exponent)


def _floor(value: Precise) -> Precise:
    return fmpq(value.floor()) if isinstance(value, fmpq) else value.mid().floor()


def _on_midpoints(function: Callable[..., Any]) -> Callable[..., Precise]:
    def apply(*args: Precise) -> Precise:
        result = function(*(arg if isinstance(arg, fmpq) else arg.mid() for arg in args))
        return fmpq(result) if isinstance(result, int) else result

    return apply


PRECISE: Functions = {
    **{name: _on_midpoints(function) for name, function in PIECEWISE.items()},
    **{name: _function(getattr(arb, name)) for name in (*SMOOTH, "atan2")},
    "number": rational,
    "^": _power,
    "sqrt": lambda x: _power(x, fmpq(1, 2)),
    "log10": _function(lambda x: x.log() / arb(10).log()),
    "exprel": _function(lambda x: x.expm1() / x if x != 0 else arb(1)),
    "pi": arb.pi,
    "floor": _floor,
    "mod": lambda a, b: a - b * _floor(a / b),
    "if": lambda test, then, otherwise: then if test != 0 else otherwise,
}


class Constants:
    """Evaluates expressions of the parameters, and remembers whether every value so far was exact."""

    def __init__(self, values: Mapping[str, Fraction], bits: int = BITS) -> None:
        self._bits = bits
        self.values = rationals(values)
        self.exact = True

    def __call__(self, expression: Expression) -> fmpq:
        return self.each([expression])[0]

    def each(self, expressions: Iterable[Expression]) -> list[fmpq]:
        """The values as fractions. Raises `ModelError` for one that is not a finite real number."""
        with ctx.workprec(self._bits):
            return [self._value(expression) for expression in expressions]

    def _value(self, expression: Expression) -> fmpq:
        try:
            value = evaluate(expression, self.values, PRECISE)
            if not isinstance(value, fmpq):
                self.exact = False
                value = rational(fraction(value)) if not value.contains(0) or value.rad() > 1 else fmpq(0)
            float(value)
        except UNDEFINED:
            raise ModelError(f"{source(expression)[:60]} has no finite real value at these parameters") from None
        result: fmpq = value
        return result

    def fold(self, expression: Expression) -> Expression:
        """The expression with each part that holds only parameters replaced by its value."""

        def value(node: Expression) -> Expression | None:
            return Number(fraction(self(node))) if all(name in self.values for name in names(node)) else None

        return rewrite(expression, value)
