"""The times at which a run has to stop and start again, so that no jump, kink or pulse is stepped over."""

from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import combinations_with_replacement

import numpy as np

from syneco.model.expression import (
    COMPARISONS,
    PI,
    TIME,
    Call,
    Expression,
    call,
    divide,
    multiply,
    names,
    subtract,
    walk,
)
from syneco.model.model import Model
from syneco.model.system import System
from syneco.solver.arrays import Array
from syneco.solver.engine.trajectory import crossings
from syneco.solver.structure.dynamics import float_parameters
from syneco.solver.structure.kernel import kernel

_SAMPLES = 200_003


def switches(expression: Expression) -> Iterator[Expression]:
    """Quantities that change sign where the expression jumps or has a corner."""
    for node in walk(expression):
        match node:
            case Call("heav" | "sign" | "abs", (inside,)):
                yield inside
            case Call(function, (left, right)) if function in ("min", "max", *COMPARISONS):
                yield subtract(left, right)
            case Call("floor" | "mod", args):
                yield call("sin", multiply(PI, divide(*args) if args[1:] else args[0]))


def has_switches(system: System) -> bool:
    return any(next(switches(rate), None) for rate in system.rates)


def _of_time_alone(expression: Expression, system: System) -> bool:
    used = names(expression)
    return TIME in used and not any(name in system.equations for name in used)


def _forcing_terms(expression: Expression, system: System) -> Iterator[Expression]:
    if _of_time_alone(expression, system):
        yield expression
    elif isinstance(expression, Call):
        yield from (term for arg in expression.args for term in _forcing_terms(arg, system))


@lru_cache(maxsize=8)
def break_times(model: Model) -> Array:
    """Multiples of the delays, the switches that depend on time alone, and each peak and trough of the forcing."""
    until, system = float(model.until), model.system
    lags = sorted({float(lag) for lag in model.lags if lag})
    times = [sum(chosen) for k in (1, 2, 3) for chosen in combinations_with_replacement(lags, k)][:200]
    if system.forced:
        grid = np.linspace(0, until, _SAMPLES)
        for switch in {s for rate in system.rates for s in switches(rate) if _of_time_alone(s, system)}:
            signs = _sampled(switch, model, grid) >= 0
            rows = np.flatnonzero(signs[1:] != signs[:-1])
            times += crossings(partial(_sampled, switch, model), grid[rows], grid[rows + 1], 40).tolist()
        for term in {term for rate in system.rates for term in _forcing_terms(rate, system)}:
            values = _sampled(term, model, grid)
            with np.errstate(all="ignore"):
                changes = np.diff(values)
                trends = np.sign(changes) * (np.abs(changes) > 1e-14 * np.abs(values[1:]))
            times += grid[1:-1][trends[1:] * trends[:-1] < 0].tolist()
    inside = np.unique([t for t in times if 1e-9 * until < t < (1 - 1e-9) * until])
    return np.append(inside[np.diff(inside, prepend=0.0) > 1e-9 * until], until)


def _sampled(expression: Expression, model: Model, times: Array) -> Array:
    values = kernel((expression,), (), model.system.parameters).on_arrays(float_parameters(model))
    return np.asarray(values(times, np.empty((0, len(times))))[0])
