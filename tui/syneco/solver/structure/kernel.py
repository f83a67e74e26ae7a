"""Expressions turned into fast Python functions.

The generated source holds only numbered slots and operators: no name, number or text of the user's reaches it.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from syneco.model.evaluate import FLOATS, UNDEFINED, Functions
from syneco.model.expression import COMPARISONS, TIME, Call, Expression, Name, Number
from syneco.solver.arrays import Array

Bound = Callable[[Any, Sequence[Any]], list[Any]]
"""Takes the time and the variables, and gives the value of each expression."""

_UFUNCS = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh")


def _as_float(comparison: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: comparison(a, b) * 1.0


ARRAYS: Functions = {
    **{name: getattr(np, name) for name in (*_UFUNCS, "abs", "sign", "floor", "mod")},
    **dict(
        zip(COMPARISONS, map(_as_float, (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)))
    ),
    "number": np.float64,
    "^": np.power,
    "pi": lambda: np.float64(np.pi),
    "min": np.minimum,
    "max": np.maximum,
    "heav": lambda x: np.heaviside(x, 1.0),
    "erf": np.vectorize(FLOATS["erf"], otypes=[float]),
    "exprel": lambda x: np.where(x == 0, 1.0, np.expm1(x) / x),
    "if": lambda test, then, otherwise: np.where(test != 0, then, otherwise),
}
_SCALARS: Functions = {**FLOATS, "if": lambda test, then, otherwise: then if test else otherwise}


class Kernel:
    """Shared parts are computed once, and parts that hold only parameters once for each binding."""

    def __init__(self, expressions: Sequence[Expression], variables: Sequence[Expression], parameters: Sequence[str]):
        self._slots: dict[Expression, str] = {Name(name): f"p{index}" for index, name in enumerate(parameters)}
        self._slots |= {variable: f"x{index}" for index, variable in enumerate(variables)} | {Name(TIME): "x"}
        self._numbers: dict[str, Fraction] = {}
        self._functions: dict[str, str] = {}
        self._fixed: list[str] = []
        self._varying: list[str] = []
        results = ", ".join([self._slot(expression) for expression in expressions])
        lines = [
            "def bind(p):",
            f" [{', '.join(f'p{index}' for index in range(len(parameters)))}] = p",
            *(f" {line}" for line in self._fixed),
            " def kernel(x, variables):",
            f"  [{', '.join(f'x{index}' for index in range(len(variables)))}] = variables",
            *(f"  {line}" for line in self._varying),
            f"  return [{results}]",
            " return kernel",
        ]
        self._code = compile("\n".join(lines), "<equations>", "exec")

    def _slot(self, node: Expression) -> str:
        if node in self._slots:
            return self._slots[node]
        if isinstance(node, Number):
            slot = f"c{len(self._slots)}"
            self._numbers[slot] = node.value
        else:
            assert isinstance(node, Call)
            args = [self._slot(arg) for arg in node.args]
            varies = any(arg[0] in "xv" for arg in args)
            slot = f"{'v' if varies else 'k'}{len(self._slots)}"
            lines = self._varying if varies else self._fixed
            lines.append(f"{slot} = {self._operation(node, args[:100])}")
            # Python's compiler recurses on a long sum, so it is added up in pieces.
            lines += [f"{slot} = {' + '.join([slot, *args[i : i + 100]])}" for i in range(100, len(args), 100)]
        self._slots[node] = slot
        return slot

    def _operation(self, node: Call, args: list[str]) -> str:
        if node.function in ("+", "*", "/"):
            return f" {node.function} ".join(args)
        if node.function == "neg":
            return f"-{args[0]}"
        if node.function == "^" and node.args[1] == Number(Fraction(2)):
            return f"{args[0]} * {args[0]}"
        function = self._functions.setdefault(node.function, f"f{len(self._functions)}")
        return f"{function}({', '.join(args)})"

    def bind(self, parameters: Sequence[Any], functions: Functions) -> Bound:
        namespace: dict[str, Any] = {"__builtins__": {}}
        namespace |= {slot: functions["number"](value) for slot, value in self._numbers.items()}
        namespace |= {slot: functions[function] for function, slot in self._functions.items()}
        exec(self._code, namespace)
        bound: Bound = namespace["bind"](parameters)
        return bound

    def on_arrays(self, parameters: Sequence[Any]) -> Callable[[Any, Array], Array]:
        """For many states at once, one to a column. Each parameter is a number or has a value for each column."""
        with np.errstate(all="ignore"):
            bound = self.bind([np.asarray(value, dtype=float)[()] for value in parameters], ARRAYS)

        def stacked(t: Any, variables: Array) -> Array:
            with np.errstate(all="ignore"):
                rows = bound(np.asarray(t, dtype=float)[()], variables)  # type: ignore[arg-type]
            result = np.empty((len(rows), *variables.shape[1:]))
            for index, row in enumerate(rows):
                result[index] = row
            return result

        return stacked

    def on_floats(self, parameters: Sequence[float]) -> Bound:
        """For one state, several times faster than arrays. What is undefined comes out as NaN or infinity."""

        def slowly(t: float, variables: Sequence[float]) -> list[float]:
            return list(self.on_arrays(parameters)(t, np.array(variables)).tolist())

        try:
            quickly = self.bind(parameters, _SCALARS)
        except UNDEFINED:
            return slowly

        def either(t: float, variables: Sequence[float]) -> list[float]:
            try:
                return quickly(t, variables)
            except UNDEFINED:
                return slowly(t, variables)

        return either


kernel = lru_cache(maxsize=256)(Kernel)
