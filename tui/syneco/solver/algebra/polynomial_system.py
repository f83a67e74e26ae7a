"""Every real solution of a system of polynomials, by a Gröbner basis and one primitive element.

The solutions are eigenvalues of multiplication matrices: Cox, Little and O'Shea, Using Algebraic Geometry, chapter 2.
"""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly_ctx, fmpq_poly, fmpz_mpoly_ctx, fmpz_mpoly_vec

from syneco.solver.algebra.algebraic import Algebraic, NumberField
from syneco.solver.algebra.rational import Polynomial
from syneco.solver.runtime.progress import checkpoint

Point = tuple[Algebraic, ...]
Monomial = tuple[int, ...]


class Infinite(Exception):
    """The system has infinitely many complex solutions."""


def real_solutions(equations: Sequence[Polynomial], nonzero: Sequence[Polynomial]) -> list[Point]:
    """The real points where every equation is 0 and no polynomial in `nonzero` is."""
    if not equations:
        raise Infinite
    size = equations[0].context().nvars()
    try:
        points = _solve(equations)
    except Infinite:
        # The infinite part may lie where it is not wanted: ask for an inverse of each, which removes it.
        context: Any = fmpq_mpoly_ctx.get(("s", size + len(nonzero)), "degrevlex")
        inverses = [p.project_to_context(context) * u - 1 for p, u in zip(nonzero, context.gens()[size:])]
        points = [point[:size] for point in _solve([p.project_to_context(context) for p in equations] + inverses)]
    return [point for point in points if all(value_at(polynomial, point) for polynomial in nonzero)]


def in_conflict(equations: list[Polynomial], unknowns: Sequence[int]) -> bool:
    """Whether more equations than unknowns rule each other out, judged at unrelated values of the other symbols."""
    used = {k for equation in equations for k, degree in enumerate(equation.degrees()) if degree}
    if len(equations) <= len(used & set(unknowns)):
        return False
    values = {k: 7919 * (k + 2) ** 3 % 10007 + 11 for k in used - set(unknowns)}
    return any(p.is_constant() for p in groebner([equation.subs(values) for equation in equations]))


def value_at(polynomial: Polynomial, point: Point) -> Algebraic:
    """The polynomial's exact value at a point."""
    field = point[0].field
    total = field.number(0)
    for powers, coefficient in polynomial.terms():
        term = field.element(fmpq_poly([coefficient]))
        for coordinate, power in zip(point, powers):
            term = term * coordinate ** int(power) if power else term
        total += term
    return total


def _solve(equations: Sequence[Polynomial], is_radical: bool = False) -> list[Point]:
    basis = groebner(equations)
    if any(polynomial.is_constant() for polynomial in basis):
        return []
    tables = _multiplication_tables(basis)
    size = tables[0].nrows()
    for spread in count():
        checkpoint()
        # The solutions are the eigenvalues of this combination, once it tells them all apart.
        combination = sum((table * (spread + 1) ** (k + 1) for k, table in enumerate(tables[1:])), tables[0])
        characteristic = combination.charpoly()
        if characteristic.gcd(characteristic.derivative()).degree() == 0:
            break
        if not is_radical and spread == 2:
            return _solve([*basis, *_without_repeats(tables, basis[0].context())], is_radical=True)
    powers = [fmpq_mat(size, 1, [1] + [0] * (size - 1))]
    for _ in range(size - 1):
        powers.append(combination * powers[-1])
    krylov = fmpq_mat([power.entries() for power in powers]).transpose()
    coordinates = [fmpq_poly(krylov.solve(table * powers[0]).entries()) for table in tables]
    fields = (field for factor, _ in characteristic.factor()[1] for field in NumberField.of_real_roots(factor))
    return [tuple(map(field.element, coordinates)) for field in fields]


def _without_repeats(tables: list[Any], context: Any) -> Iterator[Polynomial]:
    """For each unknown, a polynomial with its values as simple roots. Adding these removes multiplicities."""
    for table, unknown in zip(tables, context.gens()):
        characteristic = table.charpoly()
        simple = characteristic // characteristic.gcd(characteristic.derivative())
        yield sum(coefficient * unknown**k for k, coefficient in enumerate(simple.coeffs()))


def groebner(equations: Sequence[Polynomial]) -> list[Polynomial]:
    """The reduced Gröbner basis in graded reverse lexicographic order, by Buchberger's algorithm."""
    context = equations[0].context()
    whole: Any = fmpz_mpoly_ctx.get(context.names(), "degrevlex")
    cleared = []
    for equation in equations:
        scale = fmpq(1)
        for coefficient in equation.coeffs():
            scale *= (coefficient * scale).q
        cleared.append(whole.from_dict({powers: (c * scale).p for powers, c in equation.terms()}))
    vector: Any = fmpz_mpoly_vec(cleared, whole)
    return [context.from_dict(p.to_dict()) for p in vector.buchberger_naive().autoreduction()]


def _multiplication_tables(basis: list[Polynomial]) -> list[Any]:
    """The matrix of multiplying by each unknown, on the monomials that the basis cannot reduce."""
    context = basis[0].context()
    size = context.nvars()
    leading = [polynomial.monomial(0) for polynomial in basis]
    if not all(any(powers[k] == sum(powers) for powers in leading) for k in range(size)):
        raise Infinite
    standard: list[Monomial] = [(0,) * size]
    for monomial in standard:
        for k in range(size):
            above = (*monomial[:k], monomial[k] + 1, *monomial[k + 1 :])
            if above not in standard and not any(all(a >= b for a, b in zip(above, lead)) for lead in leading):
                standard.append(above)
    tables = []
    for unknown in context.gens():
        images = [_remainder(unknown * context.term(1, monomial), basis) for monomial in standard]
        tables.append(fmpq_mat([[image[monomial] for image in images] for monomial in standard]))
    return tables


def _remainder(polynomial: Polynomial, basis: list[Polynomial]) -> Polynomial:
    while True:
        checkpoint()
        reduced = polynomial
        for divisor in basis:
            reduced %= divisor
        if reduced == polynomial:
            return reduced
        polynomial = reduced
