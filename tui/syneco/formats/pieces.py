"""Formulas in the order and of the length that another program can take."""

from collections.abc import Callable, Iterable
from graphlib import TopologicalSorter

from syneco.model.expression import Call, Expression, Name, names
from syneco.model.system import System


def derived_in_order(system: System, formulas: Iterable[Expression]) -> list[str]:
    """The derived quantities that the formulas need, each after those that it uses."""
    uses: dict[str, list[str]] = {}
    pending = [name for formula in formulas for name in names(formula) if name in system.derived]
    for name in pending:
        if name not in uses:
            uses[name] = [used for used in names(system.derived[name]) if used in system.derived]
            pending += uses[name]
    return list(TopologicalSorter(uses).static_order())


def shortened(
    formula: Expression, fits: Callable[[Expression], bool], define: Callable[[Expression], Name]
) -> Expression:
    """The same formula, with parts of it given names by `define` until it `fits`. The inner parts come first."""
    if not isinstance(formula, Call) or fits(formula):
        return formula
    if formula.function == "+" and len(formula.args) > 2:
        middle = len(formula.args) // 2
        halves = (formula.args[:middle], formula.args[middle:])
        args = [Call("+", half) if len(half) > 1 else half[0] for half in halves]
    else:
        args = list(formula.args)
    args = [shortened(arg, fits, define) for arg in args]
    for index in sorted(range(len(args)), key=lambda index: -args[index].size):
        if not fits(Call(formula.function, tuple(args))):
            args[index] = define(args[index])
    return Call(formula.function, tuple(args))
