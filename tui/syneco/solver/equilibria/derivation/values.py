"""Formulas at a model's own numbers."""

from collections.abc import Iterable, Mapping
from typing import Any

from flint import ctx, fmpq_poly

from syneco.model.evaluate import UNDEFINED, evaluate
from syneco.model.expression import COMPARISONS, Call, Expression, Name
from syneco.model.model import Model
from syneco.solver.algebra.precise import BITS, PRECISE, Precise, fraction, rational, rationals, to_float
from syneco.solver.equilibria.derivation.results import Condition, Delayed, Formula, Root
from syneco.solver.runs.after_events import without_events


def value_now(expression: Expression, model: Model) -> float | None:
    """The value of a formula or a condition in the parameters alone, if it has a real one."""
    return _value(expression, rationals(without_events(model).parameters))


def _value(expression: Expression, values: Mapping[str, Precise]) -> float | None:
    try:
        with ctx.workprec(BITS):
            if isinstance(expression, Call) and expression.function in COMPARISONS:
                sides = [to_float(evaluate(side, values, PRECISE)) for side in expression.args]
                if any(side != side for side in sides):
                    return None
            value = to_float(evaluate(expression, values, PRECISE))
    except UNDEFINED:
        return None
    return value if value == value else None


class Values(dict[str, Any]):
    """The parameters and every name of one formula. Each is worked out when it is first needed."""

    def __init__(self, formula: Formula, model: Model) -> None:
        super().__init__(rationals(without_events(model).parameters))
        self.formula = formula

    def __missing__(self, name: str) -> Precise:
        formula = self.formula
        if formula.root and name == formula.root.name:
            roots = self.real_roots(formula.root)
            if formula.root.index >= len(roots):
                raise ValueError("no such root")
            self[name] = roots[formula.root.index]
        elif name in formula.definitions:
            self[name] = evaluate(formula.definitions[name], self, PRECISE)
        else:
            self[name] = self._first_frequency(next(d for d in formula.delayed if d.frequency == name))
        return self[name]

    def real_roots(self, root: Root) -> list[Precise]:
        """The distinct ones, from the lowest."""
        with ctx.workprec(BITS):
            try:
                coefficients = [rational(fraction(evaluate(c, self, PRECISE))) for c in root.coefficients]
            except UNDEFINED:
                return []
            found: list[Any] = fmpq_poly(coefficients).complex_roots()
            return sorted((z.real for z, _ in found if z.imag == 0), key=to_float)

    def _first_frequency(self, factor: Delayed) -> Precise:
        assert factor.frequencies and factor.critical
        name, critical = factor.frequencies.name, self.formula.definitions[factor.critical]

        def lag(frequency: Precise) -> float:
            self[name] = frequency
            return to_float(evaluate(critical, self, PRECISE))

        return min((root for root in self.real_roots(factor.frequencies) if root > 0), key=lag)

    def of(self, expression: Expression) -> float | None:
        """The value, if it has a real one."""
        return _value(expression, self)

    def holds(self, condition: Condition) -> bool:
        if condition.impossible:
            return False
        return bool(self.of(condition.shown) or (condition.unless and all(map(self.of, condition.unless))))

    def hold(self, conditions: Iterable[Condition]) -> bool:
        return all(map(self.holds, conditions))

    @property
    def exists(self) -> bool:
        """Whether the equilibrium is there, with its species positive."""
        root = self.formula.root
        return (root is None or (self.of(Name(root.name)) or 0) > 0) and self.hold(self.formula.exists)

    def critical_delay(self, factor: Delayed) -> float | None:
        """The lag at which this factor first loses stability, if it is stable without delay and does lose it."""
        if factor.is_lag_in_coefficients or not factor.critical:
            return None
        if not (self.exists and self.hold(factor.without_delay or ())):
            return None
        return None if self.hold(factor.every_delay or ()) else self.of(Name(factor.critical))
