"""Stages that feed only each other, such as the exposed and the infectious, and so cannot reach zero together.

None of them is a multiple of itself, so none can be carried as a logarithm through a deep trough. Their sum can.
"""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from syneco.model.calculus import per_capita_growth
from syneco.model.events import Event
from syneco.model.expression import (
    ONE,
    ZERO,
    Expression,
    Name,
    add,
    call,
    divide,
    multiply,
    number,
    substitute,
    subtract,
)
from syneco.model.frozen import Frozen
from syneco.model.model import Model
from syneco.model.system import System
from syneco.solver.arrays import Array
from syneco.solver.structure.dynamics import Dynamics, dynamics_of, float_start
from syneco.solver.structure.scales import fastest_rate, species_scales

DEEP = 1e-250
"""Far enough above the smallest float that products with it still have their digits."""
_MOST_STAGES = 24
_SUM = "sum of "  # with a space, these are no names that could be typed plainly
_SHARE = "share of "


@lru_cache(maxsize=16)
def stage_groups(system: System) -> tuple[tuple[int, ...], ...]:
    """The smallest sets of such species that stay at zero once they are all there."""
    plain = {name for name, growth in zip(system.species, system.growth) if growth is None}
    if len(plain) > _MOST_STAGES:
        return ()
    groups, left = [], _closed(system.steady, plain)
    while group := left:
        for name in system.species:
            group = (name in group and _closed(system.steady, group - {name})) or group
        groups.append(tuple(k for k, name in enumerate(system.species) if name in group))
        left = _closed(system.steady, left - group)
    return tuple(groups)


def all_stages(system: System) -> list[int]:
    return [stage for group in stage_groups(system) for stage in group]


def _closed(system: System, names: set[str]) -> set[str]:
    """The largest part of these species whose equations, and whose values after any event, all vanish with them."""
    changes = [*zip(system.species, system.rates)]
    changes += [pair for event in system.expanded_events for pair in event.assignments.items()]
    while True:
        scaled = {name: multiply(Name(_SUM), Name(name)) for name in names}
        kept = names - {
            name for name, value in changes if name in names and not per_capita_growth(substitute(value, scaled), _SUM)
        }
        if kept == names:
            return kept
        names = kept


def has_underflowed(system: System, low: Array, peak: Array) -> Array:
    """Whether a group has left the floats, from each species' least and largest size (species, ...)."""
    found = np.zeros(low.shape[1:], dtype=bool)
    for group in map(list, stage_groups(system)):
        found |= _is_lost(system, low[group], peak[group])
    return found


def _is_lost(system: System, low: Array, peak: Array) -> Array:
    is_deep = (low < DEEP) & ((low > 0) | (not system.discrete))
    return np.asarray(is_deep.all(axis=0) & (peak > DEEP).any(axis=0))


def went_below_floats(dynamics: Dynamics, low: Array, high: Array) -> Array:
    """The same from each run's range (species, runs), in which a true change of sign has to be told apart."""
    found = has_underflowed(dynamics.system, low, high)
    for stage in all_stages(dynamics.system) if found.any() else ():
        probes = np.where(np.arange(len(high))[:, None] == stage, 0.0, np.abs(high))
        found &= ~((low[stage] < 0) & (dynamics.steady.rates(probes)[stage] < 0))
    return found


def has_come_back(system: System, low: Array, peak: Array, later: Array) -> Array:
    """Whether a group that has left the floats has a `later` size within them. Only rounding can have got it there."""
    found = np.zeros(low.shape[1:], dtype=bool)
    for group in map(list, stage_groups(system)):
        found |= _is_lost(system, low[group], peak[group]) & ~(later[group] < DEEP).all(axis=0)
    return found


def in_shares(model: Model, varied: Mapping[str, Array] | None = None) -> tuple[Model, dict[str, Array]] | None:
    """The same flow with more species after its own: each group's sum, and each stage's share of that.

    The stages themselves only follow, so it does no harm if they underflow. Also gives the new varied starts.
    """
    system, varied = model.system, dict(varied or {})
    if system.discrete or system.delays or min(model.initial.values()) < 0:
        return None
    groups = [[system.species[k] for k in group] for group in stage_groups(system)]
    units = {name: Fraction(f"{scale:.0e}") for name, scale in zip(system.species, species_scales(model))}
    products = {
        name: multiply(Name(_SUM + group[0]), multiply(number(units[name]), Name(_SHARE + name)))
        for group in groups
        for name in group
    }
    rates, starts = dict(zip(system.species, system.rates)), dict[str, Array]()
    equations = {
        name: substitute(rate, {other: value for other, value in products.items() if other != name})
        for name, rate in rates.items()
    }
    pull = float(fastest_rate(dynamics_of(model), float_start(model)[:, None])[0]) or 1 / float(model.until)
    events = [event.rewritten(lambda part: substitute(part, products)) for event in system.expanded_events]
    for group in groups:
        total, own_units = _SUM + group[0], {name: units[name] for name in group}
        gains = _over_the_sum({name: substitute(rates[name], products) for name in group}, total, own_units)
        jumps = [_over_the_sum(event.assignments, total, own_units) for event in events]
        if gains is None or None in jumps or total in model.defaults:
            return None
        equations |= _group_equations(total, gains, Fraction(f"{pull:.0e}"))
        events = [_with_group_jump(event, group, jump) if jump else event for event, jump in zip(events, jumps)]
        sizes = np.broadcast_arrays(*(varied.get(x, float(model.initial[x])) / float(units[x]) for x in group))
        starts[total] = whole = np.sum(sizes, axis=0)
        starts |= {
            _SHARE + x: np.where(whole > 0, size / np.where(whole > 0, whole, 1), 1 / len(group))
            for x, size in zip(group, sizes)
        }
    defaults = Frozen(model.values | {name: Fraction(float(np.ravel(start)[0])) for name, start in starts.items()})
    whole_system = System(Frozen(equations), system.parameters, events=tuple(events))
    shared = Model(whole_system, defaults, model.until)
    return shared, varied | {name: start for name, start in starts.items() if np.ndim(start)}


def _over_the_sum(
    values: Mapping[str, Expression], total: str, units: Mapping[str, Fraction]
) -> dict[str, Expression] | None:
    """The values that are given for a group's stages, in their units and with the sum divided out."""
    found = {}
    for name in (name for name in units if name in values):
        if (quotient := per_capita_growth(values[name], total)) is None:
            return None
        found[name] = divide(quotient, number(units[name]))
    return found


def _with_group_jump(event: Event, group: list[str], jumps: Mapping[str, Expression]) -> Event:
    """`jumps` are the new values of some stages, over the old sum. The shares then add up to 1 again."""
    shares = {_SHARE + name: jumps.get(name, Name(_SHARE + name)) for name in group}
    factor, total = add(*shares.values()), _SUM + group[0]
    is_left = call("!=", factor, ZERO)
    new = {name: call("if", is_left, divide(share, factor), Name(name)) for name, share in shares.items()}
    return replace(event, assignments=Frozen(event.assignments | new | {total: multiply(Name(total), factor)}))


def _group_equations(total: str, gains: dict[str, Expression], pull: Fraction) -> dict[str, Expression]:
    """`gains` are the stages' rates over the sum. The shares are pulled back to a sum of 1 at the rate `pull`."""
    shares = add(*(Name(_SHARE + name) for name in gains))
    growth = divide(add(*gains.values()), shares)
    dilution = add(growth, multiply(number(pull), subtract(shares, ONE)))
    equations = {_SHARE + name: subtract(gain, multiply(Name(_SHARE + name), dilution)) for name, gain in gains.items()}
    return {total: multiply(Name(total), growth)} | equations
