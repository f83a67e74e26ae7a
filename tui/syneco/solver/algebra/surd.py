"""Closed forms with at most one square root: a + b sqrt(d), where a and b are rational functions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from syneco.model.evaluate import Unsupported
from syneco.solver.algebra.precise import fraction, rational
from syneco.solver.algebra.rational import Polynomial, Rational, coefficients_in


@dataclass(frozen=True)
class Surd:
    """`plain` + `multiple` sqrt(`radicand`)."""

    plain: Rational
    multiple: Rational | None = None
    radicand: Rational | None = None

    @staticmethod
    def of(plain: Rational, multiple: Rational, radicand: Rational | None) -> Surd:
        """a + b sqrt(d), without the root if that term is zero."""
        return Surd(plain, multiple, radicand) if multiple and radicand else Surd(plain)

    def __bool__(self) -> bool:
        return bool(self.plain or self.multiple)

    def _parts(self, other: Surd) -> tuple[Rational, Rational, Rational]:
        """Both multiples, and the radicand that they share."""
        if self.radicand and other.radicand and self.radicand != other.radicand:
            raise Unsupported("sqrt")
        zero = self.plain - self.plain
        return self.multiple or zero, other.multiple or zero, self.radicand or other.radicand or zero

    def __add__(self, other: Surd) -> Surd:
        if not (self.radicand or other.radicand):
            return Surd(self.plain + other.plain)
        b, d, radicand = self._parts(other)
        return Surd.of(self.plain + other.plain, b + d, radicand)

    def __neg__(self) -> Surd:
        return Surd(-self.plain, self.multiple and -self.multiple, self.radicand)

    def __sub__(self, other: Surd) -> Surd:
        return self + -other

    def __mul__(self, other: Surd) -> Surd:
        if not (self.radicand or other.radicand):
            return Surd(self.plain * other.plain)
        b, d, radicand = self._parts(other)
        return Surd.of(self.plain * other.plain + b * d * radicand, self.plain * d + b * other.plain, radicand)

    def __truediv__(self, other: Surd) -> Surd:
        if other.multiple:
            conjugate = Surd(other.plain, -other.multiple, other.radicand)
            return self * conjugate / (other * conjugate)
        return Surd(self.plain / other.plain, self.multiple and self.multiple / other.plain, self.radicand)

    def __pow__(self, exponent: int) -> Surd:
        if not self.radicand or exponent == 0:
            return Surd(self.plain**exponent)
        if exponent < 0:
            return self**0 / self**-exponent
        half = self ** (exponent // 2)  # by squaring: one call for each factor would exhaust the stack
        return half * half * self if exponent % 2 else half * half

    @property
    def norm(self) -> Rational:
        """The product with the conjugate: a^2 - b^2 d."""
        b, _, radicand = self._parts(self)
        return self.plain**2 - b**2 * radicand


def split_square(value: Rational) -> tuple[Rational, Rational]:
    """The m and the square-free polynomial d in value = m^2 d."""
    content, found = (value.top * value.bottom).factor()
    constant = value.top.context().constant
    scale = fraction(content)
    whole = scale.numerator * scale.denominator
    square = math.isqrt(abs(whole))
    if square**2 != abs(whole):
        square = max(k for k in range(1, 101) if whole % k**2 == 0)
    outside: Polynomial = constant(rational(Fraction(square, scale.denominator)))
    inside: Polynomial = constant(whole // square**2 if whole else 0)
    for factor, times in found:
        outside, inside = outside * factor ** (times // 2), inside * factor ** (times % 2)
    return Rational.of(outside, value.bottom), Rational.of(inside)


def quadratic_roots(c: Rational, b: Rational, a: Rational) -> tuple[Surd, Surd]:
    """Of a x^2 + b x + c. They hold no square root if the discriminant is a square."""
    discriminant = b * b - (a + a) * (c + c)
    root = root_times(*split_square(discriminant)) if discriminant else Surd(discriminant)
    return (-root - Surd(b)) / Surd(a + a), (root - Surd(b)) / Surd(a + a)


def root_times(multiple: Rational, radicand: Rational) -> Surd:
    """m sqrt(d)."""
    return Surd(multiple) if radicand.constant() == 1 else Surd.of(multiple - multiple, multiple, radicand)


def at_solution(value: Surd, solution: Mapping[int, Surd]) -> Surd:
    """With the solution's values in the place of the unknowns."""
    if value.radicand:
        if any(value.radicand.top.degrees()[unknown] for unknown in solution):
            raise Unsupported("sqrt")
        return value
    return _polynomial_at(value.plain.top, solution) / _polynomial_at(value.plain.bottom, solution)


def _polynomial_at(polynomial: Polynomial, solution: Mapping[int, Surd]) -> Surd:
    degrees = polynomial.degrees()
    unknown = next((unknown for unknown in solution if degrees[unknown] > 0), None)
    if unknown is None:
        return Surd(Rational.of(polynomial))
    *lower, total = (_polynomial_at(part, solution) for part in coefficients_in(polynomial, unknown))
    for coefficient in reversed(lower):
        total = total * solution[unknown] + coefficient
    return total
