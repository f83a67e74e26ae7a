"""A script for SciPy that prints a model's run as CSV."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from syneco.formats.scripts.parts import (
    MOST_ROUNDS,
    POINTS,
    RELATIVE_TOLERANCE,
    Breaks,
    ScriptPrinter,
    columns,
    listed,
    literal,
    tolerances,
)
from syneco.model.expression import ATOM, COMPARISON, Expression, Number
from syneco.model.model import Model

_INDENT = "    "
_NUMPY_NAMES = {"min": "minimum", "max": "maximum"} | {
    name: f"arc{name[1:]}" for name in ("asin", "acos", "atan", "atan2")
}

_MAP = '''def run():
    """Each time, with its state."""
    for t in range(UNTIL + 1):
        yield t, states[t]
        states.append(dict(zip(START, np.array(step(np.float64(t), states[t]), float))))
'''
_MAP_PAST = """def past(name, t):
    return states[round(t)][name] if round(t) >= 0 else history(t, START)[name]
"""
_FLOW = '''def run():
    """Each time, with its state."""
    times, y = np.linspace(0, UNTIL, POINTS), np.array(list(START.values()), float)
    yield 0.0, dict(zip(START, y))
    solver = LSODA(slopes, 0, y, UNTIL, rtol=RTOL, atol=ATOL)
    while solver.status == "running":
        advance(solver)
        for t in times[(times > solver.t_old) & (times <= solver.t)]:
            yield t, dict(zip(START, solver.dense_output()(t)))
'''
_FLOW_IN_PIECES = '''def run():
    """Each time, with its state."""
    times, y = np.linspace(0, UNTIL, POINTS), np.array(list(START.values()), float)
    yield 0.0, dict(zip(START, y))
    stops = [0, *(t for t in BREAKS if 0 < t < UNTIL*(1 - 1e-11)), UNTIL]
    for begin, end in zip(stops, stops[1:]):
        def inside(t, y):  # so that a jump at either end is not felt
            return slopes(min(max(t, begin*(1 + 1e-12)), end*(1 - 1e-12)), y)

        solver = LSODA(inside, begin, y, end, rtol=RTOL, atol=ATOL)
        while solver.status == "running":
            advance(solver)
            for t in times[(times > solver.t_old) & (times <= solver.t)]:
                yield t, dict(zip(START, solver.dense_output()(t)))
        y = solver.y
'''
_EVENTS = '''def moment(t):
    """So that times which round differently are one."""
    return float(f"{t:.13g}")


def schedule():
    """The events that are due at each time."""
    due = {}
    for k, (period, times) in enumerate(TIMES):
        for turn in range(int(UNTIL/period) + 1 if period else 1):
            for t in times:
                due.setdefault(moment(turn*period + t), []).append(k)
    return due


def after_events(t, y, held, due=()):
    """The state after them, and which conditions then hold. `held` says which held just before."""
    t, x = np.float64(t), dict(zip(START, np.array(y, float)))
    for _ in range(MOST_ROUNDS):
        now = [bool(holds) for holds in conditions(t, x)]
        due, held, before = [k for k in range(len(now)) if k in due or now[k] > held[k]], now, dict(x)
        if not due:
            return np.array(list(x.values()), float), held
        for k in due:
            x.update(EFFECTS[k](t, before if SIMULTANEOUS[k] else x))
        due = ()
    sys.exit(f"The events set each other off without end at t = {t:.6g}.")
'''
_MAP_WITH_EVENTS = '''def run():
    """Each time, with its state."""
    due, y, held = schedule(), list(START.values()), WAITS
    for t in range(UNTIL + 1):
        y, held = after_events(t, y, held, due.get(t, ()))
        yield t, dict(zip(START, y))
        y = step(np.float64(t), dict(zip(START, y)))
'''
_FLOW_WITH_EVENTS = '''def first_change(path, low, high, held):
    """When in a step a condition first turns true or false, or None."""
    def has_changed(t):
        return [bool(holds) for holds in conditions(np.float64(t), dict(zip(START, path(t))))] != held

    high = next(filter(has_changed, np.linspace(low, high, 9)[1:]), None)
    while high is not None and low < (middle := (low + high)/2) < high:
        low, high = (low, middle) if has_changed(middle) else (middle, high)
    return high


def run():
    """Each time, with its state. At an event's own time, that is the state after it."""
    due, crowded, times = schedule(), 0, [moment(t) for t in np.linspace(0, UNTIL, POINTS)]
    t, (y, held) = 0.0, after_events(0, list(START.values()), WAITS, due.get(0, ()))
    for end in sorted(t for t in {*due, *map(moment, BREAKS), times[-1]} if 0 < t <= times[-1]):
        def inside(now, y, begin=t):  # so that a jump at either end is not felt
            return slopes(min(max(now, begin*(1 + 1e-12)), end*(1 - 1e-12)), y)

        while t < end:
            solver, change, begin = LSODA(inside, t, y, end, rtol=RTOL, atol=ATOL, max_step=UNTIL/POINTS), None, t
            while solver.status == "running" and change is None:
                advance(solver)
                path = solver.dense_output()
                change = first_change(path, solver.t_old, solver.t, held)
                t = solver.t if change is None else change
                while times[0] < t:
                    yield times[0], dict(zip(START, path(times.pop(0))))
            y, t = path(t), end if t > end*(1 - 1e-13) else t
            crowded = crowded + 1 if t - begin < 1e-9*t else 0
            if crowded > MOST_ROUNDS:
                sys.exit(f"The events pile up at t = {t:.6g}.")
            y, held = after_events(t, y, held, due.get(t, ()) if t == end else ())
    yield times[0], dict(zip(START, y))
'''
_ADVANCE = '''def slopes(t, y):
    return rates(np.float64(t), dict(zip(START, y)))


def advance(solver):
    """One step. LSODA reports no failure at a blow-up, or where it is held at a switch."""
    solver.step()
    if solver.status == "failed" or solver.t == solver.t_old or solver.nfev > MOST_CALLS:
        sys.exit(f"The solver cannot go on from t = {solver.t:.6g}.")
'''
_RECORD = """    ends.append(solver.t)
    steps.append(solver.dense_output())
"""
_FLOW_PAST = '''def past(name, t):
    """No step is longer than a delay, so this is known already."""
    if t <= 0 or not steps:
        return history(t, START)[name]
    return steps[min(bisect_left(ends, t), len(steps) - 1)](t)[list(START).index(name)]
'''
_MAIN = """if __name__ == "__main__":
    sys.stdout.reconfigure(encoding="utf-8")
    table = csv.writer(sys.stdout, lineterminator="\\n")
    table.writerow(COLUMNS)
    for t, x in run():
        if not np.isfinite(list(x.values())).all():
            sys.exit(f"The run has no finite value at t = {t:.6g}.")
        table.writerow(map(float, [t, *x.values()%s]))
"""
_MOST_CALLS = 2_000_000


def write_python(model: Model, breaks: Breaks, troughs: Mapping[str, float]) -> str:
    printer = _PythonPrinter(model)
    functions = list(_functions(model, printer))
    head = '"""Prints a model\'s run as CSV, time first. Written by syneco, which it does not need."""'
    opening = "\n\n".join([head, _imports(model, printer), "\n".join(_numbers(model, printer, breaks, troughs))])
    main = _MAIN % (", *outputs(np.float64(t), x)" if model.outputs else "")
    return "\n\n\n".join(part.rstrip() for part in (opening, *functions, *_runner(model, printer, breaks), main)) + "\n"


def _imports(model: Model, printer: "_PythonPrinter") -> str:
    lines = ["import csv", "import sys"]
    lines += ["from bisect import bisect_left"] if printer.lags and not model.discrete else []
    lines += ["", "import numpy as np"]
    if from_numpy := sorted(printer.functions - {"erf"}):
        lines.append(f"from numpy import {', '.join(from_numpy)}")
    lines += [] if model.discrete else ["from scipy.integrate import LSODA"]
    lines += ["from scipy.special import erf"] if "erf" in printer.functions else []
    return "\n".join(lines)


def _numbers(model: Model, printer: "_PythonPrinter", breaks: Breaks, troughs: Mapping[str, float]) -> Iterator[str]:
    def table(name: str, values: Mapping[str, Fraction]) -> str:
        items = (f"{printer.quoted(key)}: {float(value)!r}" for key, value in values.items())
        return listed(items, f"{name} = {{", "}", _INDENT)

    yield f"TITLE = {printer.quoted(model.title or model.name)}"
    yield table("p", model.parameters)
    yield table("START", model.initial)
    yield listed(map(printer.quoted, columns(model)), "COLUMNS = [", "]", _INDENT)
    if model.discrete:
        yield f"UNTIL = {model.until}"
        if not model.system.events:
            yield "states = [{name: np.float64(start) for name, start in START.items()}]"
        return
    yield f"UNTIL, POINTS = {literal(model.until)}, {POINTS}"
    yield f"RTOL, MOST_CALLS = {RELATIVE_TOLERANCE}, {_MOST_CALLS:_}"
    yield listed(tolerances(model, troughs), "ATOL = [", "]", _INDENT)
    if printer.lags:
        yield listed(printer.lag_texts(), "DELAYS = [", "]", _INDENT)
        yield "ends, steps = [], []  # the run so far"
    if breaks.times:
        yield "# The solver restarts where the forcing jumps or peaks. These times are for the values above."
        yield listed(map(literal, breaks.times), "BREAKS = [", "]", _INDENT)
    elif model.system.events:
        yield "BREAKS = []"
    if breaks.period:
        yield f"PERIOD = {literal(breaks.period)}"
        yield "BREAKS = [turn*PERIOD + t for turn in range(int(UNTIL/PERIOD) + 1) for t in BREAKS]"


def _functions(model: Model, printer: "_PythonPrinter") -> Iterator[str]:
    def function(name: str, formulas: Iterable[Expression], keys: Iterable[str] = ()) -> str:
        assignments, texts = printer.block(formulas)
        entries = [f"{printer.quoted(key)}: {text}" for key, text in zip(keys, texts)]
        opening, closing = "{}" if entries else "[]"
        body = ["d = {}"] if assignments else []
        body += [f"{left} = {right}" for left, right in assignments]
        body += [f"return {opening}", *(f"{_INDENT}{text}," for text in entries or texts), closing]
        return "\n".join([f"def {name}(t, x):", *(_INDENT + line for line in body)])

    yield function("step" if model.discrete else "rates", model.system.equations.values())
    if model.outputs:
        yield function("outputs", model.outputs.values())
    if events := model.system.events:
        yield function("conditions", printer.conditions())
        for number, event in enumerate(events, 1):
            yield function(f"event_{number}", event.assignments.values(), event.assignments)
        timings = (f"({period}, [{', '.join(times)}])" for period, times in printer.timings())
        yield "\n".join(
            [
                listed((f"event_{k + 1}" for k in range(len(events))), "EFFECTS = [", "]", _INDENT),
                listed(timings, "TIMES = [", "]  # each one's period, or 0, and its times", _INDENT),
                f"WAITS = {[not event.at_start for event in events]}  # a condition true at the start must turn anew",
                f"SIMULTANEOUS = {[event.simultaneous for event in events]}",
                f"MOST_ROUNDS = {MOST_ROUNDS}",
            ]
        )
    if printer.lags:
        yield function("history", printer.histories(), printer.delayed)
        yield _MAP_PAST if model.discrete else _FLOW_PAST


def _runner(model: Model, printer: "_PythonPrinter", breaks: Breaks) -> list[str]:
    if model.system.events:
        return [_EVENTS, _MAP_WITH_EVENTS] if model.discrete else [_ADVANCE, _EVENTS, _FLOW_WITH_EVENTS]
    if model.discrete:
        return [_MAP]
    run = _FLOW_IN_PIECES if breaks.times else _FLOW
    if printer.lags:
        return [_ADVANCE + _RECORD, run.replace("atol=ATOL", "atol=ATOL, max_step=min(DELAYS)")]
    return [_ADVANCE, run]


class _PythonPrinter(ScriptPrinter):
    def quoted(self, text: str) -> str:
        written = repr(text)
        return written if '"' in text or "'" in text else f'"{written[1:-1]}"'

    def power(self, base: Expression, exponent: Expression) -> str:
        # Python would raise a whole number exactly, and without bound.
        first = repr(float(base.value)) if isinstance(base, Number) and base.value >= 0 else self.text(base, ATOM)
        return f"{first}**{self.text(exponent, ATOM)}"

    def comparison(self, sign: str, left: Expression, right: Expression) -> str:
        return f"float({super().comparison(sign, left, right)})"  # NumPy's truth values do not add or subtract

    def bound(self, expression: Expression) -> tuple[str, int]:
        text, binding = super().bound(expression)
        return text, ATOM if binding == COMPARISON else binding

    def function(self, name: str, args: tuple[Expression, ...]) -> str:
        match name, args:
            case "if", (test, then, otherwise):
                return f"({self.text(then)} if {self.text(test)} else {self.text(otherwise)})"
            case "heav", (inside,):
                return f"float({self.text(inside)} >= 0)"
            case "abs", (inside,):
                return f"abs({self.text(inside)})"
        return super().function(_NUMPY_NAMES.get(name, name), args)
