"""The equations that hold in the end: after the last switch or one-off event, and once any forcing has faded.

Each part that depends on time alone and has a limit becomes one more parameter, with that limit as its value. A
solution of such an asymptotically autonomous system ends as one of its limiting system does (Thieme, 1992).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from syneco.model.evaluate import evaluate
from syneco.model.expression import (
    ONE,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    divide,
    has_call,
    is_call,
    multiply,
    names,
    rewrite,
    subtract,
    walk,
)
from syneco.model.frozen import Frozen
from syneco.model.model import Model
from syneco.model.system import System
from syneco.solver.arrays import Array
from syneco.solver.structure.dynamics import float_values
from syneco.solver.structure.forcing import of_time_alone, switches
from syneco.solver.structure.kernel import ARRAYS
from syneco.solver.structure.lotka_volterra import linear_terms

_TIMES = np.r_[0, np.geomspace(1e-12, 1e40, 417)][:, None]  # eight in a decade
_DECADE = 8
_FADED = 1e-11  # of its limit; or of its largest size, where the limit is 0
_SLOWLY = 1e-5  # of that: what an exponential has long passed a decade later
_JUST_AFTER = 1 + 1e-9
_PERIODIC = ("sin", "cos", "tan", "mod")


@dataclass(frozen=True, eq=False)
class Limiting:
    """Each array has a value for each run, or one for all."""

    model: Model
    varied: dict[str, Array]
    """With the limits that differ between runs."""
    since: Array
    """From when it holds; infinite for a run in which some part has no limit."""
    is_slow: Array
    """Whether a part fades only as a power of time. What is left of it may then still move a neutral state."""


def limiting(model: Model, varied: Mapping[str, Array]) -> Limiting | None:
    """None if nothing comes to an end."""
    system, values = model.system, float_values(model) | dict(varied)
    if not system.forced:
        return None
    limits: dict[Expression, tuple[Name, Array]] = {}
    since, is_slow = [last_event(system, values)], [np.zeros(1, dtype=bool)]

    def in_the_limit(node: Expression) -> Expression | None:
        if node not in limits and of_time_alone(node, system) and not any(has_call(node, f) for f in _PERIODIC):
            value, when, slowly = _limit(node, values)
            if np.isfinite(when).any():
                limits[node] = Name(f"limit {len(limits) + 1} of {TIME}"), value  # with spaces, like no plain name
                since.append(when)
                is_slow.append(slowly)
        if node not in limits and (is_call(node, "*") or is_call(node, "/")):
            timed, rest = _split(node, system)
            if ONE not in (timed, rest) and (limit := in_the_limit(timed)):
                return multiply(rewrite(rest, in_the_limit), limit)
        return limits[node][0] if node in limits else None

    with np.errstate(all="ignore"):
        equations = Frozen(zip(system.species, (rewrite(rate, in_the_limit) for rate in system.rates)))
        recurring = (event for event in system.expanded_events if event.every is not None or not event.is_timed)
        events = [event.rewritten(lambda part: rewrite(part, in_the_limit)) for event in recurring]
    kept = tuple(event for event in events if not {TIME, *system.species}.isdisjoint(names(event.counter)))
    if not limits and len(kept) == len(system.events):
        return None
    own = {name.name: np.nan_to_num(value) for name, value in limits.values()}
    later = replace(system, equations=equations, parameters=(*system.parameters, *own), events=kept)
    defaults = Frozen(model.defaults | {name: Fraction(f"{value[0]:.15g}") for name, value in own.items()})
    last = np.max(np.broadcast_arrays(*since), axis=0)
    return Limiting(
        replace(model, system=later, defaults=defaults),
        dict(varied) | {name: value for name, value in own.items() if np.ptp(value)},
        np.floor(last) + 1 if system.discrete else last * _JUST_AFTER,
        np.any(np.broadcast_arrays(*is_slow), axis=0),
    )


def _split(node: Expression, system: System) -> tuple[Expression, Expression]:
    """A product as its factors of time alone, and the rest. In m N t/(T + t) only both together have a limit."""
    if isinstance(node, Call) and node.function in ("*", "/"):
        join, (left, right) = multiply if node.function == "*" else divide, (_split(own, system) for own in node.args)
        return join(left[0], right[0]), join(left[1], right[1])
    is_timed = of_time_alone(node, system) and not any(has_call(node, own) for own in _PERIODIC)
    return (node, ONE) if is_timed else (ONE, node)


def last_event(system: System, values: Mapping[str, Array]) -> Array:
    """The latest of the times that one-off events and the events' conditions name; 0 if there is none."""
    events = system.expanded_events
    named = [subtract(Name(TIME), at) for event in events if event.every is None for at in event.at]
    named += [own for event in events if event.when for own in switches(event.when) if of_time_alone(own, system)]
    with np.errstate(all="ignore"):
        roots = [root for own in named for root in _roots(own, values)]
    return np.asarray(np.max(np.broadcast_arrays(np.zeros(1), *roots), axis=0))


def _roots(node: Expression, values: Mapping[str, Array]) -> Iterator[Array]:
    """Where each straight line within it crosses 0, as t - t0 does. A narrow pulse or window lies at such a time."""
    for part in dict.fromkeys((*walk(node), *switches(node))):
        if isinstance(part, Call) and (terms := linear_terms(part, frozenset([TIME]))) and TIME in terms:
            root = -evaluate(terms.get(None, ZERO), values, ARRAYS) / evaluate(terms[TIME], values, ARRAYS)
            yield np.atleast_1d(np.where((root > 0) & (root < np.inf), root, 0.0))


def _limit(node: Expression, values: Mapping[str, Array]) -> tuple[Array, Array, Array]:
    """Its limit, from when it stays there, and whether it gets there slowly. It is read on a geometric grid."""
    last_root = np.max(np.broadcast_arrays(np.zeros(1), *_roots(node, values)), axis=0)
    table = np.atleast_2d(evaluate(node, {**values, TIME: _TIMES}, ARRAYS))
    at_root = evaluate(node, {**values, TIME: last_root}, ARRAYS)
    runs, rows = np.arange(table.shape[1]), np.arange(len(table))[:, None]
    end = np.where(np.isnan(table), 0, rows).max(axis=0)  # exp(t)/(1 + exp(t)) has no value in floats after that
    value, earlier = table[end, runs], table[np.maximum(end - 1, 0), runs]
    value = np.where(np.abs(value - earlier) <= _FADED * np.abs(value), value, 0.0)
    allowed = _FADED * np.where(value != 0, np.abs(value), np.fmax(np.nanmax(np.abs(table), axis=0), np.abs(at_root)))
    gaps = np.abs(table - value)
    is_off = (gaps > allowed) | (last_root * _JUST_AFTER > _TIMES)
    first = np.where(is_off, rows + 1, 0).max(axis=0)
    has_limit = (first < end) & np.isfinite(allowed)
    when = _TIMES[np.minimum(first, end), 0]
    return value, np.where(has_limit, when, np.inf), gaps[np.minimum(first + _DECADE, end), runs] > _SLOWLY * allowed
