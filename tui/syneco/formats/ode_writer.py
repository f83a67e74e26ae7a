"""XPPAUT `.ode` files, written."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from graphlib import TopologicalSorter

from syneco.errors import ModelError
from syneco.formats.ode_syntax import NOT_OFFERED
from syneco.model.expression import ARITY, ATOM, SUM, TIME, Expression, Printer, exact_text, names, number
from syneco.model.model import Model

_WORDS = "t pi ln then else flr not int sum of shift del_shft erfc set end start mouse_x mouse_y mouse_vx mouse_vy"
_RESERVED = {*ARITY, *NOT_OFFERED, *_WORDS.split(), *(f"arg{index}" for index in range(1, 21))}
_LONGEST_NAME = 9
_LONGEST_LINE = 1000


def write_ode(model: Model) -> str:
    lines = list(_lines(model))
    if any(len(line) > _LONGEST_LINE for line in lines if not line.startswith("#")):
        raise ModelError(f"XPPAUT cannot read this model: a line would be over {_LONGEST_LINE} characters")
    return "\n".join(lines) + "\n"


def _lines(model: Model) -> Iterator[str]:
    system = model.system
    short = _short_names([*system.species, *system.parameters, *system.derived])
    printer = _OdePrinter(short)
    yield f"# {(model.title or model.name)[:200]}"
    yield from (f"# {new} stands for {old}" for old, new in short.items() if new != old)
    yield from (f"par {short[name]}={_plain(model.defaults[name])}" for name in system.parameters)
    uses = {name: [used for used in names(body) if used in system.derived] for name, body in system.derived.items()}
    for name in TopologicalSorter(uses).static_order():  # XPPAUT evaluates them from the top down
        yield f"{short[name]}={printer.formula(system.derived[name])}"
    for name, equation in system.equations.items():
        yield short[name] + ("(t+1)=" if model.discrete else "'=") + printer.formula(equation)
    for name, alias in _short_names(model.outputs, taken=short.values()).items():
        yield f"aux {alias}={printer.formula(model.outputs[name])}"
    for name in dict.fromkeys(names(delay)[0] for delay in system.delays):
        past = model.history.get(name, number(model.defaults[name]))
        yield f"{short[name]}(0)={printer.formula(system.expand(past))}"
    yield from (f"init {short[name]}={_plain(model.defaults[name])}" for name in system.species)
    for name, scenario in model.scenarios.items():
        settings = [f"{short[key]}={_plain(value)}" for key, value in scenario.values.items()]
        settings += [f"total={_plain(scenario.until)}"] if scenario.until else []
        if settings:
            yield f"set {re.sub(r'[^A-Za-z0-9_.-]', '_', name)} {{{','.join(settings)}}}"
    yield f"@ total={_plain(model.default_until)},bound=1e30,{_method(model)}"
    yield "done"


def _method(model: Model) -> str:
    lags = [lag for name in (None, *model.scenarios) for lag in model.with_scenario(name).lags]
    delay = f",delay={_plain(2 * max(lags) + 1)}" if lags else ""
    if model.discrete:
        return f"meth=discrete,maxstor={model.default_until + 5000}{delay}"
    if lags:  # XPPAUT keeps the past at fixed steps only
        return f"meth=rungekutta,dt={_plain(model.default_until / 100_000)},njmp=50{delay}"
    return f"meth=stiff,toler=1e-9,dt={_plain(model.default_until / 2000)}"


def _plain(value: Fraction) -> str:
    text = exact_text(value)
    return repr(float(value)) if "/" in text or len(text) > 24 else text


def _short_names(originals: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """Names that XPPAUT accepts: short, ASCII, not its own, and different in more than letter case."""
    used = _RESERVED | {name.lower() for name in taken}
    short = {}
    for name in originals:
        spelt = "".join(_spelt(letter) for letter in unicodedata.normalize("NFKD", name))
        stem = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"[^A-Za-z0-9_]", "", spelt))
        candidate, count = stem[:_LONGEST_NAME], 1
        while candidate.lower() in used:
            count += 1
            candidate = f"{stem[: _LONGEST_NAME - 1 - len(str(count))]}_{count}"
        used.add(candidate.lower())
        short[name] = candidate
    return short


def _spelt(letter: str) -> str:
    description = unicodedata.name(letter, "")
    return description.split()[-1].lower() if description.startswith("GREEK") else letter


class _OdePrinter(Printer):
    def __init__(self, short: Mapping[str, str]) -> None:
        self.short = {**short, TIME: TIME}

    def formula(self, expression: Expression) -> str:
        return self.text(expression).replace(" ", "")

    def name(self, name: str) -> str:
        return self.short[name]

    def number(self, value: Fraction) -> tuple[str, int]:
        return _plain(value), SUM if value < 0 else ATOM

    def comparison(self, sign: str, left: Expression, right: Expression) -> str:
        first, second = self.text(left, ATOM), self.text(right, ATOM)
        return f"not({first}=={second})" if sign == "!=" else f"{first}{sign}{second}"

    def function(self, name: str, args: tuple[Expression, ...]) -> str:
        if name == "if":
            return "if({})then({})else({})".format(*map(self.text, args))
        return super().function({"floor": "flr", "log": "ln"}.get(name, name), args)
