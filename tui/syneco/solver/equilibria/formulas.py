"""Each equilibrium in closed form, with the conditions for it to exist and to be stable."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import groupby

from flint import ctx

from syneco.model.evaluate import UNDEFINED, Unsupported, evaluate
from syneco.model.expression import ZERO, Call, Expression, call, substitute
from syneco.model.frozen import Frozen
from syneco.model.model import Model
from syneco.model.system import System
from syneco.solver.algebra.closed_form import Unsolved
from syneco.solver.algebra.criteria import stability_tests
from syneco.solver.algebra.precise import BITS, PRECISE, rationals, to_float
from syneco.solver.algebra.rational import Rational, Ring, TooLarge
from syneco.solver.algebra.signs import Signs
from syneco.solver.algebra.surd import Surd, root_times, split_square
from syneco.solver.algebra.typeset import compact, inequality
from syneco.solver.equilibria.equilibrium import face_label, face_number
from syneco.solver.equilibria.find import FORCED, check_period
from syneco.solver.equilibria.symbolic import MOST_SPECIES, Rest, Symbolic, signs_of
from syneco.solver.frozen import Result
from syneco.solver.runtime.budget import ALGEBRA_SECONDS, Crashed, OutOfTime, within

_MOST_TERMS_WITH_A_ROOT = 8
_SHORT = 120  # operations in a formula that is still worth writing out in the parameters alone


@dataclass(frozen=True)
class Condition(Result):
    """An inequality that an equilibrium needs, in order to exist or to be stable."""

    shown: Expression
    """This may use a species' name for its value at the equilibrium."""
    explicit: Expression
    """This uses parameters alone."""
    impossible: bool = False


@dataclass(frozen=True)
class Block(Result):
    """A factor x^n + b1 x^(n-1) + ... + bn of the characteristic polynomial, with its tests in terms of the b."""

    species: tuple[str, ...]
    coefficients: tuple[Expression, ...]
    tests: tuple[Expression, ...]


@dataclass(frozen=True)
class Formula(Result):
    """One equilibrium or cycle in closed form."""

    label: str
    present: tuple[str, ...]
    orbit: tuple[dict[str, Expression], ...]
    exists: tuple[Condition, ...]
    stable: tuple[Condition, ...] | None = None
    """What is needed beyond existence; None if it cannot be derived."""
    jacobian: tuple[tuple[Expression, ...], ...] = ()
    eigenvalues: tuple[Expression, ...] = ()
    blocks: tuple[Block, ...] = ()
    """The factors that hold the other eigenvalues."""

    @property
    def state(self) -> dict[str, Expression]:
        """The first point of the orbit, which for an equilibrium is the only one."""
        return self.orbit[0]


@dataclass(frozen=True)
class Formulas(Result):
    equilibria: tuple[Formula, ...]
    signs: Frozen[int]
    """The sign that each parameter is assumed to keep."""
    notes: tuple[str, ...] = ()


def formulas(model: Model, period: int = 1) -> Formulas:
    """The algebra depends on the parameters' signs alone, so it is done once for each pattern of signs."""
    check_period(model, period)
    derived = _formulas(model.system, signs_of(model.parameters), period)

    def face(formula: Formula) -> list[bool]:
        return [name in formula.present for name in model.species]

    def size(formula: Formula) -> list[float]:
        return min([value_now(value, model) or 0.0 for value in state.values()] for state in formula.orbit)

    labelled = []
    for present, group in groupby(sorted(derived.equilibria, key=lambda formula: face_number(face(formula))), face):
        alike = sorted(group, key=size)  # as the equilibria table orders them
        for index, formula in enumerate(alike):
            labelled.append(replace(formula, label=face_label(present, period, index, len(alike))))
    return replace(derived, equilibria=tuple(labelled))


def value_now(expression: Expression, model: Model) -> float | None:
    """The value of a formula or a condition at the model's parameters, if it has a real one."""
    values = rationals(model.parameters)
    try:
        with ctx.workprec(BITS):
            if isinstance(expression, Call) and expression.function in ("<", ">", ">="):
                sides = [to_float(evaluate(side, values, PRECISE)) for side in expression.args]
                if any(side != side for side in sides):
                    return None
            value = to_float(evaluate(expression, values, PRECISE))
    except UNDEFINED:
        return None
    return value if value == value else None


@lru_cache(maxsize=32)
def _formulas(system: System, signs: Frozen[int], period: int) -> Formulas:
    if system.forced:
        why = FORCED
    elif len(system.species) > MOST_SPECIES:
        why = f"Formulas are derived for up to {MOST_SPECIES} species; beyond that they are too long to read."
    else:
        try:
            return within(ALGEBRA_SECONDS, partial(_derive, system, signs, period))
        except Crashed:
            why = "No formulas: the algebra ended abruptly, perhaps out of memory."
        except OutOfTime:
            why = f"No formulas: the algebra did not finish in {ALGEBRA_SECONDS:g} s."
        except ZeroDivisionError:
            why = "No formulas: the equations divide by zero."
        except (TooLarge, RecursionError):
            why = "No formulas: the equations are too large to multiply out."
        except Unsupported:
            why = "No formulas: they are derived for polynomial and rational equations with fixed powers, unlike these."
    return Formulas((), signs, (why,))


def _derive(system: System, signs: Frozen[int], period: int) -> Formulas:
    symbolic = Symbolic(system, signs)
    solutions = list(symbolic.solutions(period))

    derived = [_formula(rest, with_stability=not system.delays) for rest in solutions if isinstance(rest, Rest)]
    notes = []
    if system.delays:
        notes.append("With delays, stability has no closed form: the equilibria table gives the roots.")
    if unsolved := [branch.zero for branch in solutions if isinstance(branch, Unsolved)]:
        absent = [name for name, k in zip(system.species, symbolic.unknowns) if all(k in zero for zero in unsolved)]
        where = f" without {', '.join(absent)}" if absent else ""
        notes.append(f"Some states{where} are not shown: they form a continuum, or need more than one square root.")
    return Formulas(tuple(derived), signs, tuple(sorted(notes)))


def _formula(rest: Rest, with_stability: bool) -> Formula:
    symbolic = rest.symbolic
    orbit = tuple(dict(zip(symbolic.species, map(symbolic.write, point))) for point in rest.orbit)
    plain, rooted = ([value for value in rest.populations if bool(value.radicand) == has] for has in (False, True))
    needed = [*plain, rest.radicand, *rooted] if rest.radicand else plain
    exists, signs = _conditions(rest, needed, symbolic.signs, orbit[0])
    formula = Formula("", rest.present, orbit, exists)
    if not with_stability:
        return formula
    eigenvalues, blocks = [], []
    for block, b in rest.polynomials:
        if roots := _roots(rest, b):
            eigenvalues += roots
        else:
            species = tuple(symbolic.species[k] for k in block)
            blocks.append(
                Block(species, tuple(map(symbolic.write, b)), _general_tests(len(b), symbolic.system.discrete))
            )
    return replace(
        formula,
        stable=_conditions(rest, rest.tests, signs, orbit[0])[0],
        jacobian=tuple(tuple(map(symbolic.write, row)) for row in rest.jacobian),
        eigenvalues=tuple(eigenvalues),
        blocks=tuple(blocks),
    )


def _roots(rest: Rest, b: list[Surd]) -> list[Expression]:
    """The eigenvalues of a block, if they need no square root."""
    write = rest.symbolic.write
    if len(b) == 1:
        explicit = write(rest.explicit(-b[0]))
        return [explicit if explicit.size < _SHORT else write(-b[0])]
    if len(b) == 2 and not rest.radicand:
        first, second = map(rest.explicit, b)
        discriminant = (first * first - rest.symbolic.number(4) * second).plain
        root = root_times(*split_square(discriminant)) if discriminant else Surd(discriminant)
        if not root.radicand:
            return [write((signed - first) / rest.symbolic.number(2)) for signed in (root, -root)]
    return []


def _general_tests(degree: int, discrete: bool) -> tuple[Expression, ...]:
    ring = Ring([f"b{k + 1}" for k in range(degree)])
    tests = stability_tests(list(map(Surd, ring.symbols.values())), discrete)
    return tuple(call(">", compact(ring, test.plain), ZERO) for test in tests)


def _conditions(
    rest: Rest, values: list[Surd], signs: Signs, state: Mapping[str, Expression]
) -> tuple[tuple[Condition, ...], Signs]:
    """What it takes for all the values to be positive, leaving out each that follows from the ones before."""
    symbolic, conditions, before = rest.symbolic, [], signs
    for value in values:
        reduced = value if value.radicand else Surd(Rational.of(signs.undecided_part(value.plain)))
        is_long = rest.radicand and len(reduced.plain.top) > _MOST_TERMS_WITH_A_ROOT
        explicit = reduced if is_long else rest.explicit(reduced)
        sign = signs.of(explicit)
        if sign == 1:
            continue
        if sign is not None and not is_long and before.of(rest.explicit(value)) in (-1, 0):
            never = call("<", symbolic.write(-rest.explicit(value)), ZERO)
            return (Condition(never, never, impossible=True),), signs
        if sign is not None:  # at odds with an earlier condition
            reduced, explicit = value, value if is_long else rest.explicit(value)
        short = _inequality(symbolic, reduced, signs if sign is None else before)
        long = short if is_long else _inequality(symbolic, explicit, signs if sign is None else before)
        shown = long if long.size < max(_SHORT, short.size) else short
        if (condition := Condition(shown, substitute(shown, state))) not in conditions:
            conditions.append(condition)
        signs = signs.assuming(explicit) if sign is None and long.size < _SHORT else signs
    return tuple(conditions), signs


def _inequality(symbolic: Symbolic, value: Surd, signs: Signs) -> Expression:
    """`value > 0`, without the factors that `signs` settles."""
    if not value.radicand and not (rest := signs.undecided_part(value.plain)).is_constant():
        if len(rest.factor()[1]) == 1:
            return symbolic.restore(inequality(symbolic.ring, rest))
        value = Surd(Rational.of(rest))
    return call(">", symbolic.write(value), ZERO)
