"""Solves equations in a tower one unknown at a time: by factoring, substitution, inverse functions and roots."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from syneco.solver.algebra.polynomial_system import in_conflict
from syneco.solver.algebra.rational import Polynomial, Rational, coefficients_in, factors
from syneco.solver.algebra.tower import Atom, Kind, Tower, symbols_in
from syneco.solver.runtime.progress import checkpoint

HIGHEST_DEGREE = 12  # of a polynomial that is still worth stating
_HIGHEST_FACTORED = 100


@dataclass(frozen=True)
class Branch:
    """Part of the solutions, on the way to them. It is solved when it has no equations and no unknowns."""

    equations: tuple[Rational, ...]
    unknowns: frozenset[int]
    values: Mapping[int, Rational]
    """Of the first unknowns, and of the atoms that held them."""
    needs: tuple[Rational, ...] = ()
    """What has to be positive for an inverse function to apply."""

    @property
    def is_solved(self) -> bool:
        return not self.unknowns


def solve(tower: Tower, equations: Sequence[Rational], unknowns: Sequence[int]) -> Iterator[Branch]:
    """Each solution with no unknown at zero, for general values of the other symbols; and each branch that is stuck.

    All positive solutions are there, and one may come up more than once.
    """
    held = [k for k in tower.atoms if tower.reach(tower.symbol(k)) & set(unknowns)]
    start = Branch(tuple(equations), frozenset(unknowns), {k: tower.symbol(k) for k in (*unknowns, *held)})
    return _Solver(tower).solve(start)


def _parts(polynomial: Polynomial) -> list[Polynomial]:
    """Its factors. From one of a very high degree, which takes too long to factor, only single symbols are taken."""
    if max(polynomial.degrees()) <= _HIGHEST_FACTORED:
        return factors(polynomial)
    monomial = polynomial.term_content()
    return [*factors(monomial), polynomial / monomial]


class _Solver:
    def __init__(self, tower: Tower) -> None:
        self.tower = tower

    def solve(self, branch: Branch) -> Iterator[Branch]:
        checkpoint()
        live = [equation for equation in branch.equations if not self.tower.is_zero(equation)]
        options = [self._factors(equation.top, branch) for equation in live]
        if not all(options):
            return
        options.sort(key=lambda found: min((len(self._open(factor, branch)), len(factor.top)) for factor in found))
        equations = [math.prod(found, start=self.tower.one) for found in options]
        branch = replace(branch, equations=tuple(equations))
        split = next((place for place, found in enumerate(options) if len(found) > 1), None)
        if split is not None:
            for factor in options[split]:
                yield from self.solve(replace(branch, equations=(*equations[:split], factor, *equations[split + 1 :])))
        elif not equations:
            yield branch
        else:
            yield from self._step(branch)

    def _open(self, value: Rational, branch: Branch) -> list[int]:
        """The symbols of a value that are unknowns, or atoms that hold one."""
        return [k for k in sorted(symbols_in(value)) if self.tower.reach(self.tower.symbol(k)) & branch.unknowns]

    def _factors(self, polynomial: Polynomial, branch: Branch) -> list[Rational]:
        """Those that can vanish."""
        found = []
        for factor in map(Rational.of, _parts(polynomial)):
            if not (symbols := self._open(factor, branch)):
                continue
            atom = self.tower.atoms.get(symbols[0])
            if len(factor.top) > 1 or (atom and atom.kind in (Kind.LOG, Kind.REAL)):
                found.append(factor)
            elif atom and atom.kind is Kind.POWER and not self.tower.sign(atom.args[0]):
                found += self._factors(atom.args[0].top, branch)
        return found

    def _step(self, branch: Branch) -> Iterator[Branch]:
        """The first of the methods that applies, from the simplest to the last resort."""
        pivot = self._pivot(branch)
        is_direct = pivot and len(self._open(branch.equations[pivot[0]], branch)) == 1
        if not is_direct and (roots := self._roots(branch)) is not None:
            for unknown, root in roots:
                yield from self._assign(branch, unknown, root)
        elif pivot:
            yield from self._eliminate(branch, *pivot)
        elif self._is_overdetermined(branch):
            return
        elif lowered := self._lowered(branch):
            yield from self.solve(lowered)
        elif (atom := self._atom_to_free(branch)) is not None:
            is_log = self.tower.atoms[atom].kind is Kind.LOG
            new = self.tower.new(Atom(Kind.REAL if is_log else Kind.POSITIVE))
            found = list(self._assign(replace(branch, unknowns=branch.unknowns | {new}), atom, self.tower.symbol(new)))
            yield from found if all(result.is_solved for result in found) else [branch]
        else:
            yield branch

    def _pivot(self, branch: Branch) -> tuple[int, int] | None:
        """An equation and a symbol in which it is linear. Best is one that is alone, or has a constant coefficient."""
        ranked = []
        for place, equation in enumerate(branch.equations):
            symbols = self._open(equation, branch)
            inside = self._inside_atoms(equation)
            for symbol in symbols:
                is_apart = symbol in branch.unknowns and symbol not in inside
                if equation.top.degrees()[symbol] == 1 and (is_apart or len(symbols) == 1):
                    coefficient = Rational.of(coefficients_in(equation.top, symbol)[1])
                    is_held = any(symbol in self._inside_atoms(other) for other in branch.equations)
                    rank = len(symbols) > 1, is_held, bool(self._open(coefficient, branch))
                    ranked.append((rank, -symbol, place, symbol))  # so that the first species is solved for last
        return min(ranked)[2:] if ranked else None

    def _inside_atoms(self, value: Rational) -> set[int]:
        atoms = [self.tower.atoms[k] for k in symbols_in(value) if k in self.tower.atoms]
        return {k for atom in atoms for argument in atom.args for k in self.tower.reach(argument)}

    def _eliminate(self, branch: Branch, place: int, symbol: int) -> Iterator[Branch]:
        others = (*branch.equations[:place], *branch.equations[place + 1 :])
        rest, coefficient = map(Rational.of, coefficients_in(branch.equations[place].top, symbol))
        yield from self._assign(replace(branch, equations=others), symbol, -rest / coefficient)
        if not self.tower.sign(coefficient):
            yield from self.solve(replace(branch, equations=(coefficient, rest, *others)))

    def _assign(self, branch: Branch, symbol: int, value: Rational) -> Iterator[Branch]:
        """Go on with a value for an unknown, or for an atom, which then gives an equation for its argument."""
        tower, equations, needs = self.tower, branch.equations, branch.needs
        try:
            if symbol not in branch.unknowns:
                atom = tower.atoms[symbol]
                equations = (*equations, atom.args[0] - self._inverse(atom, value))
                needs = needs if atom.kind is Kind.LOG else (*needs, value)

            def put(old: Rational) -> Rational:
                return tower.replaced(old, {symbol: value})

            values = {key: put(old) for key, old in branch.values.items()}
            branch = Branch(tuple(map(put, equations)), branch.unknowns - {symbol}, values, tuple(map(put, needs)))
        except ArithmeticError:
            return  # a pole, or a value that is not real
        if not any(tower.is_zero(values[k]) for k in values if k not in tower.atoms):
            yield from self.solve(branch)

    def _inverse(self, atom: Atom, value: Rational) -> Rational:
        tower = self.tower
        if atom.kind is Kind.LOG:
            return tower.exp(value)
        if tower.sign(value) in (0, -1):
            raise ArithmeticError
        if atom.kind is Kind.POWER:
            return tower.power(value, tower.one / atom.args[1])
        return -tower.log(tower.one / value) if tower.sign(atom.args[0]) == -1 else tower.log(value)

    def _is_polynomial(self, equation: Rational, branch: Branch) -> bool:
        symbols = self._open(equation, branch)
        return all(k in branch.unknowns and equation.top.degrees()[k] <= HIGHEST_DEGREE for k in symbols)

    def _is_overdetermined(self, branch: Branch) -> bool:
        plain = [e.top for e in branch.equations if self._is_polynomial(e, branch) and not self._inside_atoms(e)]
        return len(plain) > 1 and in_conflict(plain, sorted(branch.unknowns))

    def _lowered(self, branch: Branch) -> Branch | None:
        """One step of Euclid's algorithm on two equations, by a leading coefficient that cannot vanish."""
        equations = [equation for equation in branch.equations if self._is_polynomial(equation, branch)]
        for unknown in sorted(branch.unknowns):
            using = [equation for equation in equations if unknown in symbols_in(equation)]
            using.sort(key=lambda equation: equation.top.degrees()[unknown])
            if len(using) < 2:
                continue
            low, high = (list(map(Rational.of, coefficients_in(using[k].top, unknown))) for k in (0, -1))
            if self._open(low[-1], branch) and not self.tower.sign(low[-1]):
                return None  # going on with another unknown could undo the steps so far
            shift = self.tower.symbol(unknown) ** (len(high) - len(low))
            lowered = using[-1] * low[-1] - using[0] * high[-1] * shift
            return replace(branch, equations=tuple(lowered if old is using[-1] else old for old in branch.equations))
        return None

    def _roots(self, branch: Branch) -> list[tuple[int, Rational]] | None:
        """The roots of the first equation that is a polynomial in one unknown."""
        tower = self.tower
        for equation in branch.equations:
            unknown, *others = self._open(equation, branch)
            if others or unknown not in branch.unknowns or not tower.sign(tower.symbol(unknown)):
                continue
            coefficients = tuple(map(Rational.of, coefficients_in(equation.top, unknown)))
            degree = len(coefficients) - 1
            if not any(coefficients[1:-1]):
                value = -coefficients[0] / coefficients[-1]
                if tower.sign(value) == -1:
                    return []
                root = tower.power(value, tower.ring.number(Fraction(1, degree)))
                return [(unknown, root)] if degree % 2 else [(unknown, -root), (unknown, root)]
            if degree <= HIGHEST_DEGREE:
                atoms = [Atom(Kind.ROOT, coefficients, side) for side in ((-1, 1) if degree == 2 else (0,))]
                return [(unknown, tower.symbol(tower.new(atom))) for atom in atoms]
        return None

    def _atom_to_free(self, branch: Branch) -> int | None:
        """An atom to take as a new unknown. One that holds such an unknown is not taken, so this ends."""
        new = branch.unknowns & self.tower.atoms.keys()
        for equation in branch.equations:
            for symbol in self._open(equation, branch):
                if symbol not in branch.unknowns and not self.tower.reach(self.tower.symbol(symbol)) & new:
                    return symbol
        return None
