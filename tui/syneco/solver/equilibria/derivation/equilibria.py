"""A system's equilibria as formulas: every face is solved, and each solution is given its conditions."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import combinations

from syneco.model.calculus import NotDifferentiable, derivative
from syneco.model.evaluate import Unsupported
from syneco.model.expression import ZERO, Expression, Name, names, rewrite
from syneco.model.frozen import Frozen
from syneco.model.system import System
from syneco.solver.algebra.rational import Rational, TooLarge
from syneco.solver.algebra.tower import Kind
from syneco.solver.equilibria.derivation.conditions import Reasoner
from syneco.solver.equilibria.derivation.delays import Delays
from syneco.solver.equilibria.derivation.existence import Existence
from syneco.solver.equilibria.derivation.linearisation import Spectrum, feedback_groups, jacobian
from syneco.solver.equilibria.derivation.names import Names
from syneco.solver.equilibria.derivation.point import Point, points_on, tower_for
from syneco.solver.equilibria.derivation.results import Condition, Formula, Reduction
from syneco.solver.structure.singularities import limit, on_face, singular_sets

Face = tuple[str, ...]
NOT_SMOOTH = "The equations have no derivative here, so the linearisation does not decide its stability."
NO_CRITICAL_DELAY = "No conditions for stability were derived from this equation: the equilibria table has its roots."


def derive(system: System, signs: Mapping[str, int]) -> Iterator[Formula | Reduction | Face]:
    """Each equilibrium; and for those that are not solved their equation, or else the face on which they may lie."""
    for rate in system.rates:
        tower_for(system, signs).read(rate)  # so that what is not offered, or has no value, fails for all faces
    taken = {*signs, *system.species, *system.derived}
    for size in range(len(system.species) + 1):
        for present in combinations(system.species, size):
            there = _limit_on(system, present)
            try:
                yield from [_described(point, taken, not there) for point in points_on(there or system, signs, present)]
            except TooLarge:
                yield present


def _limit_on(system: System, present: Face) -> System | None:
    """On a face where a term is 0/0, if the absent species stay so in the limit."""
    absent = {k for k, name in enumerate(system.species) if name not in present}
    if not any(absent.issuperset(own) for own in singular_sets(system)):
        return None
    gone = frozenset(Name(system.species[k]) for k in absent)
    return on_face(system.steady, absent) if all(limit(system.steady.rates[k], gone) == ZERO for k in absent) else None


def _described(point: Point, taken: Collection[str], is_smooth: bool) -> Formula | Reduction | Face:
    if not point.branch.is_solved:
        return _reduction(point, taken) or point.present
    if not point.is_described:
        return point.present
    reasoner = Reasoner(point, Names(taken))
    existence = Existence(reasoner)
    exists = reasoner.pruned(existence.conditions)
    formula = Formula("", point.present, (), exists, root=existence.root, some_root=existence.some_root)
    if formula.never_exists:
        reasoner.facts = ()
    try:
        formula = _with_stability(formula, reasoner) if is_smooth else replace(formula, note=NOT_SMOOTH)
    except ArithmeticError:
        formula = replace(formula, note=NOT_SMOOTH)
    state = {name: reasoner.names.explicit(reasoner.write(point.value(name))) for name in point.system.species}
    return _finished(replace(formula, orbit=(state,)), reasoner.names)


def _reduction(point: Point, taken: Collection[str]) -> Reduction | None:
    """What is left, if that is one equation in one species."""
    tower, branch = point.tower, point.branch
    if len(branch.equations) != 1 or len(branch.unknowns) != 1 or point.roots_in(*branch.equations) or point.roots:
        return None
    write, (unknown,) = Reasoner(point, Names(taken)).write, branch.unknowns
    if unknown in tower.atoms:
        return None
    species = tower.ring.names[unknown]
    others = Frozen((name, write(point.value(name))) for name in point.present if name != species)
    equation = write(branch.equations[0])
    return Reduction(point.present, species, equation, others, _is_monotone(point, equation, species))


def _is_monotone(point: Point, equation: Expression, species: str) -> bool:
    """Whether it is defined at every positive value of the species, and only rises there or only falls."""
    tower = point.tower.copy()
    try:
        value, slope = tower.read(equation), tower.read(derivative(equation, Name(species)))
    except (TooLarge, Unsupported, NotDifferentiable, ArithmeticError):
        return False
    atoms = [tower.atoms[k] for k in tower.reach(value) & tower.atoms.keys()]
    bases = [atom.args[0] for atom in atoms if atom.kind in (Kind.LOG, Kind.POWER)]
    divisors = [Rational.of(own.bottom) for own in (value, *(arg for atom in atoms for arg in atom.args))]
    return all(map(tower.sign, [slope, *bases, *divisors]))


def _with_stability(formula: Formula, reasoner: Reasoner) -> Formula:
    variable = reasoner.names.fresh("lambda", "mu", "z")
    present, is_whole = jacobian(reasoner.point)
    delays = Delays(reasoner, Name(variable))
    matrix = delays.with_delays(present)
    shown = tuple(tuple(map(reasoner.write, row)) for row in matrix) if is_whole and not delays.lags else ()
    spectrum, groups = Spectrum(reasoner, matrix), feedback_groups(reasoner, matrix)
    for block in groups:
        if not delays.holds_one(matrix, block):
            spectrum.add(block)
    is_hopeless = any(condition.impossible for condition in spectrum.conditions)
    for block in groups:
        if delays.holds_one(matrix, block):
            delays.add(matrix, block)
    conditions = reasoner.pruned([*spectrum.conditions, *(delays.conditions or ())])
    is_exact = is_hopeless or (delays.conditions is not None and delays.is_exact)
    is_sufficient = not is_exact and delays.conditions is not None
    return replace(
        formula,
        stable=conditions if is_exact else None,
        sufficient=conditions if is_sufficient else None,
        jacobian=shown,
        eigenvalues=tuple(spectrum.eigenvalues),
        necessary=() if is_exact else tuple(spectrum.conditions),
        shown_eigenvalues=tuple(spectrum.shown_eigenvalues),
        blocks=tuple(spectrum.blocks),
        delayed=tuple(delays.factors),
        variable=variable,
        entries=tuple(spectrum.entries),
        note="" if is_exact or is_sufficient else NO_CRITICAL_DELAY,
    )


def _finished(formula: Formula, known: Names) -> Formula:
    """With names for the repeated parts of what is shown, and each condition's explicit form."""
    lists = [formula.exists, formula.stable, formula.sufficient, formula.some_root]
    lists += [factor.every_delay for factor in formula.delayed]
    conditions = dict.fromkeys(condition for found in lists for condition in found or () if not condition.impossible)
    inequalities = [part for condition in conditions for part in (condition.shown, *condition.unless)]
    shorten = known.shortener([*inequalities, *formula.shown_eigenvalues])

    def each(found: tuple[Condition, ...] | None) -> tuple[Condition, ...] | None:
        if found is None:
            return None
        return tuple(
            Condition(shorten(c.shown), known.explicit(c.explicit), c.impossible, tuple(map(shorten, c.unless)))
            for c in found
        )

    def in_species(expression: Expression) -> Expression:
        """Outside of what is shown, only the species keep their names."""
        others = set(names(expression)) & known.definitions.keys() - formula.state.keys()
        return rewrite(expression, lambda n: known.explicit(n) if isinstance(n, Name) and n.name in others else None)

    absent = {name: ZERO for name in formula.state if name not in formula.present}
    return replace(
        formula,
        exists=each(formula.exists) or (),
        stable=each(formula.stable),
        sufficient=each(formula.sufficient),
        necessary=each(formula.necessary) or (),
        some_root=each(formula.some_root),
        shown_eigenvalues=tuple(map(shorten, formula.shown_eigenvalues)),
        jacobian=tuple(tuple(map(in_species, row)) for row in formula.jacobian),
        eigenvalues=tuple(map(in_species, formula.eigenvalues)),
        blocks=tuple(replace(b, coefficients=tuple(map(in_species, b.coefficients))) for b in formula.blocks),
        delayed=tuple(
            replace(factor, without_delay=each(factor.without_delay), every_delay=each(factor.every_delay))
            for factor in formula.delayed
        ),
        definitions=Frozen(known.definitions | absent),
    )
