"""A continuum of equilibria that linear equations describe: its shape, and where on it absent species can invade."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from syneco.model.expression import Expression, Name, add, call, multiply, number, source
from syneco.solver.algebra.delay_roots import reaches
from syneco.solver.algebra.precise import fraction
from syneco.solver.algebra.rational import Polynomial, Rational, Ring
from syneco.solver.equilibria.equilibrium import Continuum, Invasion, Reach, shape_name

Row = list[fmpq]
"""A coefficient for each species that is present, and then the number that their sum equals."""
_DIGITS = 4  # of a threshold


class LinearSet:
    """The states with just the species of `face` that satisfy the `rows`, which are in reduced echelon form."""

    def __init__(self, ring: Ring, face: Sequence[int], rows: Sequence[Row]) -> None:
        self.ring, self.face, self.rows = ring, tuple(face), rows
        self.absent = [index for index in range(len(ring.names)) if index not in face]
        self.symbols = symbols = [symbol * int(index in face) for index, symbol in enumerate(ring.context.gens())]
        """Each species, or 0 for one that is absent."""
        self._in_free = list(symbols)  # each species in terms of those that the rows leave free
        for *coefficients, total in rows:
            pivot = next(index for index, c in zip(face, coefficients) if c)
            self._in_free[pivot] += total - sum(c * symbols[index] for index, c in zip(face, coefficients))

    @staticmethod
    def of(ring: Ring, equations: Sequence[Polynomial]) -> "LinearSet":
        """Where these independent polynomials of degree 1 are zero."""
        count = len(ring.names)
        table: Any = fmpq_mat([[*_slopes(equation), -_constant(equation)] for equation in equations])
        rows = table.rref()[0].tolist()
        face = [k for k in range(count) if not any(row[k] and sum(map(bool, row)) == 1 for row in rows)]
        return LinearSet(ring, face, [[row[k] for k in (*face, count)] for row in rows if sum(map(bool, row)) > 1])

    @property
    def dimension(self) -> int:
        return len(self.face) - len(self.rows)

    def continuum(self, feasible: bool | None, invasions: Iterable[Invasion]) -> Continuum:
        names = tuple(self.ring.names[index] for index in self.face)
        equations = [
            source(call("==", _sum(names, list(map(fraction, row))), number(fraction(total)))).replace(" == ", " = ")
            for *row, total in self.rows
        ]
        equations += [f"any {name}" for index, name in enumerate(names) if not any(row[index] for row in self.rows)]
        description = f"{shape_name(self.dimension)} of equilibria: {', '.join(equations)}"
        return Continuum(names, description, feasible, self.dimension, () if feasible is False else tuple(invasions))

    def can_be_positive(self, *others: Polynomial) -> bool | None:
        """Whether at some point its species and the `others`, of degree 1 at most, are. A line always has an answer."""
        forms = [*(self._in_free[index] for index in self.face), *(other.compose(*self._in_free) for other in others)]
        if any(form.is_zero() or _sign(form) == -1 for form in forms):
            return False
        if all(_constant(form) > 0 or _sign(form) == 1 for form in forms):
            return True  # the free species can be taken small
        if self.dimension > 1:
            return None
        roots = [(slope, -_constant(form) / slope) for form in forms if (slope := sum(_slopes(form)))]
        return all(low < high for rising, low in roots if rising > 0 for falling, high in roots if falling < 0)

    def invasion(self, group: Sequence[int], growth: Rational) -> Iterator[Invasion]:
        """Of species that grow when rare where `growth` is positive; nothing unless a linear form has its sign."""
        if (form := self._linear_form(growth)) is None:
            return
        species = tuple(self.ring.names[index] for index in group)
        if (reduced := form.compose(*self._in_free)).is_zero():
            return  # the linearisation does not decide
        reach = Reach.PART
        if self.can_be_positive(form) is False:
            reach = Reach.NOWHERE
        elif self.can_be_positive(-form) is False:
            reach = Reach.EVERYWHERE
        simplest = min(form, reduced, key=lambda option: sum(map(bool, _slopes(option))))
        yield Invasion(species, reach, None if simplest.is_constant() else self._solved(simplest))

    def _linear_form(self, growth: Rational) -> Polynomial | None:
        """A polynomial of degree 1 at most, with the same sign where the species are positive."""
        top, bottom = growth.top, growth.bottom
        if not (sign := _sign(bottom) or _sign(bottom.compose(*self._in_free))):
            return None
        for option in (top, top.compose(*self._in_free)):
            scale, factors = option.factor()
            form = self.ring.context.constant(scale * sign)
            for factor, times in factors:
                form *= (_sign(factor) or factor) ** int(times)
            if form.total_degree() <= 1:
                return form
        return None

    def _solved(self, form: Polynomial) -> str:
        """That the form is positive, as a bound on its first species."""
        slopes = _slopes(form)
        first = next(index for index, slope in enumerate(slopes) if slope)
        constant, *others = (_rounded(-c / slopes[first]) for c in (_constant(form), *slopes[first + 1 :]))
        bound = add(number(constant), _sum(self.ring.names[first + 1 :], others))
        return source(call(">" if slopes[first] > 0 else "<", Name(self.ring.names[first]), bound))


def invasions(where: LinearSet, changes: Sequence[Rational]) -> Iterator[Invasion]:
    """`changes` has each species' rate of change, or for a map its change in one step.

    Absent species that give rise to each other, as the exposed and the infectious do, invade as a group.
    """
    unseeded = _unseeded(where.absent, changes)
    zeros = dict.fromkeys(where.absent, 0)
    if not all(changes[index].bottom.subs(zeros) for index in unseeded):
        return
    # The numerators are zero there, so the quotient rule has one term.
    jacobian = [
        [Rational.of(changes[i].top.derivative(j).subs(zeros), changes[i].bottom.subs(zeros)) for j in unseeded]
        for i in unseeded
    ]
    for places in _groups(jacobian):
        group, growth = [unseeded[k] for k in places], _threshold([[jacobian[i][j] for j in places] for i in places])
        is_by_product = len(group) == 1 and changes[group[0]].top.subs({group[0]: 0})
        if growth is not None and not (is_by_product and _rational_sign(growth) == -1):
            yield from where.invasion(group, growth)


def _unseeded(absent: Sequence[int], changes: Sequence[Rational]) -> list[int]:
    """The most of the absent species that stay so, whatever the others are."""
    kept = [index for index in absent if not changes[index].top.subs(dict.fromkeys(absent, 0))]
    return kept if len(kept) == len(absent) else _unseeded(kept, changes)


def _groups(jacobian: Sequence[Sequence[Rational]]) -> list[tuple[int, ...]]:
    """The strongly connected components."""
    size = len(jacobian)
    links = np.array([list(map(bool, row)) for row in jacobian], dtype=bool).reshape(size, size)
    chains = reaches(links, ())
    return list(dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in chains & chains.T))


def _threshold(block: list[list[Rational]]) -> Rational | None:
    """What has the sign of the block's leading eigenvalue; None if that is not known.

    With no negative entry off the diagonal, a stable member can be eliminated without changing that sign.
    """
    if any(
        _rational_sign(entry) != 1 for i, row in enumerate(block) for j, entry in enumerate(row) if entry and i != j
    ):
        return None
    # One member may breed true, as the exposed do if they are infectious, and so must be left for last.
    for last in reversed(range(len(block))):
        order = [*range(last), *range(last + 1, len(block)), last]
        if (growth := _eliminated([[block[i][j] for j in order] for i in order])) is not None:
            return growth
    return None


def _eliminated(block: list[list[Rational]]) -> Rational | None:
    """The last member's Schur complement; None unless each of the others is stable in its turn."""
    while len(block) > 1:
        (pivot, *top), *rest = block
        if _rational_sign(pivot) != -1:
            return None
        block = [[entry - left * above / pivot for entry, above in zip(row, top)] for left, *row in rest]
    return block[0][0]


def _sign(polynomial: Polynomial) -> int:
    """Where all species are positive: 1 or -1 if its coefficients agree on that, and otherwise 0."""
    signs = {1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs()}
    return signs.pop() if len(signs) == 1 else 0


def _rational_sign(value: Rational) -> int:
    return _sign(value.top) * _sign(value.bottom)


def _constant(form: Polynomial) -> Any:
    return form[(0,) * form.context().nvars()]


def _slopes(form: Polynomial) -> list[Any]:
    return [_constant(form.derivative(index)) for index in range(form.context().nvars())]


def _rounded(value: fmpq) -> Fraction:
    return Fraction(f"{float(value):.{_DIGITS}g}")


def _sum(names: Sequence[str], weights: Sequence[Fraction]) -> Expression:
    return add(*(multiply(number(weight), Name(name)) for weight, name in zip(weights, names)))
