"""XPPAUT's `global` and `wiener`, to and from events and noise.

A `global` acts as its formula crosses zero. It sets its variables one after another, so each formula sees those
before it, while the fixed quantities keep the values that they had.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from syneco.errors import ModelError, unknown
from syneco.formats.xppaut.lines import Statement
from syneco.formats.xppaut.syntax import Scope
from syneco.model.calculus import gross
from syneco.model.evaluate import constant
from syneco.model.events import Event
from syneco.model.expression import (
    ONE,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    add,
    call,
    divide,
    logic_of,
    multiply,
    names,
    negate,
    number,
    power,
    substitute,
    subtract,
)
from syneco.model.frozen import Frozen
from syneco.model.model import Model
from syneco.model.parser import check_size
from syneco.model.system import System

_GLOBAL = re.compile(r"(?P<sign>[-+]?[01])\s+(?:\{(?P<braced>[^{}]*)\}|(?P<bare>[^{}]+))\s*\{(?P<steps>[^{}]*)\}")
_COMMANDS = ("out_put", "arret", "no_interp")
_JUST_AFTER_START = Number(Fraction(1, 10**12))  # XPPAUT sees no crossing at the start itself
_NEVER = Number(Fraction(10**20))
Steps = list[tuple[Name, Expression]]


def read_global(text: str, system: System, scope: Scope, parse: Callable[[str], Expression]) -> tuple[Event, list[str]]:
    """The event, and where XPPAUT may differ."""
    if not (found := _GLOBAL.fullmatch(text)):
        raise ModelError("a 'global' is written as global 1 x-2 {x=0;y=y+1}")
    if system.discrete:
        raise ModelError("a 'global' in a map is not offered: XPPAUT lets it act between two steps")
    gap, values = parse(found["braced"] or found["bare"] or ""), _assignments(found["steps"], system, scope, parse)
    if sign := int(found["sign"]):
        return Event(values, _comparison(">=" if sign > 0 else "<=", gap)), []
    if gap != Name(TIME):
        raise ModelError("'global 0' (a formula that is exactly 0) is offered only for t, to set the start")
    repeats = any(name in values for value in values.values() for name in names(system.expand(value)))
    return Event(values, at=(ZERO,)), ["this acts once here; XPPAUT may repeat it."] if repeats else []


def _comparison(sign: str, gap: Expression) -> Expression:
    """x-2 >= 0 as x >= 2."""
    match gap:
        case Call("+", (left, Call("neg", (right,)))):
            return call(sign, left, right)
    return call(sign, gap, ZERO)


def _assignments(text: str, system: System, scope: Scope, parse: Callable[[str], Expression]) -> Frozen[Expression]:
    values: dict[str, Expression] = {}
    for step in filter(str.strip, text.split(";")):
        written, _, formula = (part.strip() for part in step.partition("="))
        name = scope.spelling.get(written.lower(), written)
        if name.lower() in _COMMANDS:
            raise ModelError(f"'{name}' in a 'global' is not offered")
        if name not in (*system.equations, *system.parameters):
            raise unknown("variable", written, system.equations)
        values[name] = check_size(substitute(parse(formula), values))
    return Frozen(values)


def split_noise(system: System, wieners: Collection[str], places: Mapping[str, Statement]) -> System:
    """From a system that has the wieners among its parameters. Fixed quantities that use one are written out."""
    expanded = {name: system.expand(Name(name)) for name in system.derived}
    noisy = {name: formula for name, formula in expanded.items() if any(used in wieners for used in names(formula))}
    equations, noise, owners = {}, {}, dict[str, str]()
    for name, equation in system.equations.items():
        drift, sizes, line = substitute(equation, noisy), list[Expression](), places[name][0]
        for wiener in [used for used in names(drift) if used in wieners]:
            if (owner := owners.setdefault(wiener, name)) != name:
                raise ModelError(f"a 'wiener' that {owner} and {name} share is not offered", line)
            if (parts := _linear_in(wiener, drift)) is None or any(used in wieners for used in names(parts[1])):
                raise ModelError(f"the 'wiener' {wiener} is offered only in a term such as sigma*{name}*{wiener}", line)
            drift, sizes = parts[0], [*sizes, parts[1]]
        equations[name] = drift
        if sizes:  # independent ones add up to one, with the sum of their variances
            noise[name] = call("sqrt", add(*(power(size, number(2)) for size in sizes))) if sizes[1:] else sizes[0]
    return replace(
        system,
        equations=Frozen(equations),
        parameters=tuple(name for name in system.parameters if name not in wieners),
        derived=Frozen((name, formula) for name, formula in system.derived.items() if name not in noisy),
        noise=Frozen(noise),
    )


def _linear_in(name: str, formula: Expression) -> tuple[Expression, Expression] | None:
    """a and b, if the formula is a + b*name."""
    if name not in names(formula):
        return formula, ZERO
    if not isinstance(formula, Call):
        return ZERO, ONE
    parts = [part for arg in formula.args if (part := _linear_in(name, arg))]
    match formula.function, parts if len(parts) == len(formula.args) else None:
        case "+", [*terms]:
            return add(*(a for a, _ in terms)), add(*(b for _, b in terms))
        case "neg", [(a, b)]:
            return negate(a), negate(b)
        case "*", [(a, b), (c, d)] if ZERO in (b, d):
            return multiply(a, c), add(multiply(a, d), multiply(b, c))
        case "/", [(a, b), (c, d)] if d == ZERO:
            return divide(a, c), divide(b, c)
    return None


_HAIR = Fraction(1, 10**12)


class Globals:
    """A system's events as `flags`: each a formula that falls to zero, and what is then set, in order.

    The `helpers` are further variables, constant between events. They count turns, or hold a value during a swap.
    """

    def __init__(self, model: Model, new_name: Callable[[str], Name]) -> None:
        system, self._start = model.system, model.values | {TIME: Fraction(0)}
        if system.events and system.discrete:
            raise ModelError("XPPAUT lets a map's events act between two steps, so it cannot run this; a script can")
        if system.events[1:] and any(event.simultaneous for event in system.events):
            raise ModelError("XPPAUT has no simultaneous events, so it cannot run this; a .py or .R script can")
        self._new_name = new_name
        self.helpers: list[Name] = []
        self.flags = [flag for event in system.expanded_events for flag in self._flags(event)]

    def _helper(self, wanted: str) -> Name:
        self.helpers.append(self._new_name(wanted))
        return self.helpers[-1]

    def _flags(self, event: Event) -> Iterator[tuple[Expression, Steps]]:
        steps = self._in_turn(event.assignments)
        if event.when is not None:
            gap = self._gap(event.when)
            yield call("max", gap, subtract(_JUST_AFTER_START, Name(TIME))) if event.at_start else gap, steps
        for time in event.at or event.timing:
            turns = self._helper("turns")
            first = _JUST_AFTER_START if time == ZERO else time
            first = call("max", time, _JUST_AFTER_START) if event.at and names(time) else first
            due = add(first, multiply(turns, event.every or _NEVER))
            yield subtract(due, Name(TIME)), [*steps, (turns, add(turns, ONE))]

    def _gap(self, condition: Expression) -> Expression:
        """Its shortfall, raised by a hair if that starts at 0: XPPAUT misses a fall from exactly there."""
        gap = _shortfall(condition)
        with suppress(ModelError):  # a condition may have no value at the start
            if not constant(gap, self._start) and not constant(condition, self._start):
                return add(gap, number(_HAIR * (constant(gross(gap), self._start) or _HAIR)))
        return gap

    def _in_turn(self, assignments: Mapping[str, Expression]) -> Steps:
        """In an order in which no formula sees a value that is set already."""
        pending, steps, last = dict(assignments), Steps(), Steps()
        while pending:
            needed = {used for name, value in pending.items() for used in names(value) if used != name}
            if free := [name for name in pending if name not in needed]:
                steps.append((Name(free[0]), pending.pop(free[0])))
            else:
                name, value = pending.popitem()
                steps.append((held := self._helper("held"), value))
                last.append((Name(name), held))
        return steps + last


def _shortfall(condition: Expression) -> Expression:
    """Above zero while the condition is false, and below it while it is true."""
    if logic := logic_of(condition):
        word, parts = logic[0], map(_shortfall, logic[1])
        return negate(*parts) if word == "not" else call("max" if word == "and" else "min", *parts)
    match condition:
        case Call(">" | ">=", (left, right)) | Call("<" | "<=", (right, left)):
            return subtract(right, left)
    return subtract(Number(Fraction(1, 2)), call("!=", condition, ZERO))
