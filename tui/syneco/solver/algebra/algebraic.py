"""Real algebraic numbers: polynomials in one real root of an irreducible polynomial.

This is the standard representation of Cohen, A Course in Computational Algebraic Number Theory, chapter 4.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import acb_mat, arb, arb_poly, ctx, fmpq_mat, fmpq_poly

from syneco.model.evaluate import Functions
from syneco.solver.algebra.precise import BITS, fraction, rational, signed_float
from syneco.solver.algebra.rational import whole_exponent
from syneco.solver.algebra.spectrum import Spectrum, as_spectrum, exact_roots, float_eigenvalues, margins

Matrix = Sequence[Sequence["Algebraic"]]
_FLOAT_ERROR = 1e-14  # relative, in a matrix; a k-fold eigenvalue moves by the k-th root of this
_MATCHING_BITS = 1024  # enough to tell this point's eigenvalues from those of its conjugates


class NumberField:
    """The rationals with one real root added."""

    def __init__(self, minimal: Any, index: int) -> None:
        self.minimal, self.index = minimal, index
        self.root = cache(self._root)
        self.functions: Functions = {"number": self.number, "^": lambda base, n: base ** whole_exponent(n.constant())}

    @staticmethod
    def of_real_roots(minimal: Any) -> list[NumberField]:
        """A field for each real root of an irreducible polynomial."""
        return [NumberField(minimal, index) for index in range(len(_real_roots(minimal)))]

    def _root(self, bits: int) -> Any:
        with ctx.workprec(bits):
            return _real_roots(self.minimal)[self.index]

    def number(self, value: Fraction | int) -> Algebraic:
        """A rational number, as a member of this field."""
        return Algebraic(self, fmpq_poly([rational(Fraction(value))]))

    def element(self, polynomial: Any) -> Algebraic:
        """The polynomial's value at the root."""
        return Algebraic(self, polynomial % self.minimal)


def _real_roots(polynomial: Any) -> list[Any]:
    return [root.real for root, _ in polynomial.complex_roots() if root.imag.is_zero()]


@dataclass(frozen=True)
class Algebraic:
    """The value of `polynomial` at the field's root."""

    field: NumberField
    polynomial: Any

    def __bool__(self) -> bool:
        return not self.polynomial.is_zero()

    def __add__(self, other: Algebraic) -> Algebraic:
        return Algebraic(self.field, self.polynomial + other.polynomial)

    def __neg__(self) -> Algebraic:
        return Algebraic(self.field, -self.polynomial)

    def __mul__(self, other: Algebraic) -> Algebraic:
        return self.field.element(self.polynomial * other.polynomial)

    def __truediv__(self, other: Algebraic) -> Algebraic:
        if not other:
            raise ZeroDivisionError
        return self.field.element(self.polynomial * other.polynomial.xgcd(self.field.minimal)[1])

    def __pow__(self, exponent: int) -> Algebraic:
        if exponent <= 0:
            return self.field.number(1) / self**-exponent if exponent else self.field.number(1)
        half = (self * self) ** (exponent // 2)
        return half * self if exponent % 2 else half

    def constant(self) -> Fraction | None:
        """The value if it is rational, or else None."""
        return fraction(self.polynomial[0]) if self.polynomial.degree() < 1 else None

    def ball(self, bits: int = 64) -> Any:
        """An enclosure with at least this many correct bits, so its sign is right."""
        precision = 2 * bits
        while self:
            with ctx.workprec(precision):
                value: Any = arb_poly(self.polynomial.coeffs())(self.field.root(precision))
            if value.rel_accuracy_bits() >= bits:
                return value
            precision *= 2
        return arb(0)

    def __float__(self) -> float:
        return signed_float(self.ball())


def algebraic_spectrum(matrix: Matrix, discrete: bool, exact: bool) -> Spectrum:
    """Floats decide where they clearly can. Otherwise the eigenvalues are found among those of a rational matrix."""
    field = matrix[0][0].field
    degree = field.minimal.degree()
    floats = np.array([[float(entry) for entry in row] for row in matrix])
    values = float_eigenvalues(floats)
    distances = margins(values, discrete)
    if degree > 1 and (np.abs(distances) > _FLOAT_ERROR ** (1 / max(3, len(matrix))) * np.abs(floats).max()).all():
        return values, np.sign(distances).astype(np.int8)
    # Writing each entry as its multiplication table gives the eigenvalues at every conjugate point as well.
    powers = [field.element(fmpq_poly([0] * k + [1])) for k in range(degree)]
    tables = [[[(entry * power).polynomial for power in powers] for entry in row] for row in matrix]
    rows = [[column[k] for table in row for column in table] for row in tables for k in range(degree)]
    roots = exact_roots(fmpq_mat(rows).charpoly(), discrete, BITS)
    if degree > 1:
        with ctx.workprec(_MATCHING_BITS):
            ours: Any = acb_mat([[entry.ball(_MATCHING_BITS) for entry in row] for row in matrix]).eig(
                algorithm="approx"
            )
            roots = [min(roots, key=lambda root: abs(root[0].mid() - value).mid()) for value in ours]
    return as_spectrum(roots, discrete, exact)
