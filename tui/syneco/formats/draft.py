"""The plain notation of the app's editor: one equation, parameter or start to a line, as on paper."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial, reduce

from syneco.errors import ModelError, printable, unknown
from syneco.formats.toml_reader import read_model_file
from syneco.model.claim import Claim
from syneco.model.evaluate import to_value
from syneco.model.expression import ARITY, IDENTIFIER, TIME, Expression, Printer, exact_text, names, source
from syneco.model.frozen import Frozen
from syneco.model.model import Model, usual_until
from syneco.model.parser import PLAIN_SIGNS, parse
from syneco.model.system import System

_NAME = rf"({IDENTIFIER}|`(?:[^`]|``)+`)"
_LEFT_SIDES = {
    "flow": rf"{_NAME}\s*'|d{_NAME}\s*/\s*dt",
    "map": rf"{_NAME}\s*(?:[(\[]\s*t\s*\+\s*1\s*[)\]]|\+)",
    "start": rf"{_NAME}\s*\(\s*0\s*\)",
    "value": _NAME,
}
_LINE = re.compile(r"((?:`[^`]*`|[^=#`])*)(?:=((?:`[^`]*`|[^#])*))?(?:#(.*))?")


@dataclass(frozen=True)
class Draft:
    model: Model
    new_names: tuple[str, ...]
    """Names that are used but not given. In `model` they are parameters of value 1."""


@dataclass
class _Parts:
    equations: dict[str, Expression] = field(default_factory=dict)
    derived: dict[str, Expression] = field(default_factory=dict)
    parameters: dict[str, Fraction] = field(default_factory=dict)
    starts: dict[str, Fraction] = field(default_factory=dict)
    about: dict[str, str] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    kind: str | None = None


def read_draft(text: str) -> Draft:
    """An error has the line, and where it can the column, of the fault."""
    parts = _Parts()
    for number, line in enumerate(text.split("\n"), 1):
        try:
            _read_line(parts, printable(line), number)
        except ModelError as error:
            raise ModelError(str(error), number, error.column) from None
    if not parts.equations:
        raise ModelError("Type an equation for each species.")
    if stray := next((name for name in parts.starts if name not in parts.equations), None):
        raise ModelError(str(unknown("species", stray, parts.equations)), parts.lines[f"{stray}(0)"])
    known = {TIME, *parts.equations, *parts.derived, *parts.parameters}
    used = (name for formula in (*parts.equations.values(), *parts.derived.values()) for name in names(formula))
    new = dict.fromkeys((name for name in used if name not in known), Fraction(1))
    values, discrete = parts.parameters | new, parts.kind == "map"
    try:
        system = System(Frozen(parts.equations), tuple(values), Frozen(parts.derived), discrete)
        values |= {name: parts.starts.get(name, Fraction(1)) for name in system.species}
        model = Model(system, Frozen(values), usual_until(discrete), about=Frozen(parts.about))
    except ModelError as error:
        culprit = re.match(r"(?:equation for |derived |')(.*?)[:']", str(error))
        raise ModelError(str(error), parts.lines.get(culprit[1]) if culprit else None) from None
    title, *description = parts.comments or [""]
    return Draft(replace(model, title=title, description=" ".join(description)), tuple(new))


def _read_line(parts: _Parts, line: str, number: int) -> None:
    pieces = _LINE.fullmatch(line)
    left, right, comment = pieces.groups() if pieces else (line, None, None)
    left, comment = left.strip(), (comment or "").strip()
    if not left and right is None:
        parts.comments += [comment] * bool(comment)
        return
    plain = left if "`" in left else left.translate(PLAIN_SIGNS)
    matches = ((kind, found) for kind, form in _LEFT_SIDES.items() if (found := re.fullmatch(form, plain)))
    kind, found = next(matches, (None, None))
    if not (pieces and found and found.lastindex) or right is None:
        raise ModelError("a line is N' = ..., dN/dt = ..., N(t+1) = ..., N(0) = ... or name = ...")
    name = next(iter(names(parse(found[found.lastindex]))), "pi")
    key = f"{name}(0)" if kind == "start" else name
    if key in parts.lines:
        raise ModelError(f"{key} is already given on line {parts.lines[key]}")
    parts.lines[key] = number
    parts.about |= {name: comment} if comment else {}
    # Padded so that a column counts from the start of the line, and with N(t) read as N.
    padded = " " * pieces.start(2) + re.sub(r"\b(\w+)\(t\)", _without_time, right)
    if kind in ("flow", "map"):
        if parts.kind not in (None, kind):
            raise ModelError("the equations must all be rates (N') or all be steps (N(t+1))")
        parts.kind, parts.equations[name] = kind, parse(padded)
    elif kind == "start":
        parts.starts[name] = to_value(right)
    elif names(formula := parse(padded)):
        parts.derived[name] = formula
    else:
        parts.parameters[name] = to_value(right)


def _without_time(match: re.Match[str]) -> str:
    return match[0] if match[1].lower() in (*ARITY, "ln") else match[1] + "   "


def write_draft(model: Model) -> str:
    """With the model's current numbers."""
    system, values, spell = model.system, model.values, Printer().name

    def line(left: str, right: str, name: str | None = None) -> str:
        about = model.about.get(name or "")
        return f"{left} = {right}".ljust(15) + f" # {about}" if about else f"{left} = {right}"

    mark = "(t+1)" if model.discrete else "'"
    groups = [
        [f"# {text}" for text in (model.title or model.name * bool(model.description), model.description) if text],
        [line(spell(name) + mark, source(rate)) for name, rate in system.equations.items()]
        + [line(spell(name), source(formula), name) for name, formula in system.derived.items()],
        [line(spell(name), exact_text(values[name]), name) for name in system.parameters],
        [line(f"{spell(name)}(0)", exact_text(values[name]), name) for name in system.species],
    ]
    return "\n\n".join("\n".join(group) for group in groups if group) + "\n"


def inherit(typed: Model, base: Model, shown: Model | None = None) -> tuple[Model, list[str]]:
    """Give an edited model what the notation does not hold, where that still fits, and name what does not.

    It keeps the base's defaults, scenario and changes. A number that differs from the `shown` one is one more change.
    """
    before, old_about = (
        (shown or base).values,
        [name for name in base.about if name in typed.about or name in base.outputs],
    )
    edited = {name: value for name, value in typed.values.items() if before.get(name, value) != value}
    until = base.default_until if typed.discrete == base.discrete else typed.default_until
    defaults = Frozen((name, base.defaults.get(name, value)) for name, value in typed.defaults.items())
    about = Frozen({name: base.about[name] for name in old_about} | dict(typed.about))
    model, lost = _with_extras(
        replace(typed, name=base.name, source=base.source, defaults=defaults, default_until=until), base
    )
    model = replace(model, about=Frozen((k, v) for k, v in about.items() if k in typed.about or k in model.outputs))
    model = model.with_scenario(base.scenario if base.scenario in model.scenarios else None)
    changes = {name: value for name, value in base.changes.values.items() if name in defaults}
    return model.with_values(
        changes | edited, until=base.changes.until if typed.discrete == base.discrete else None
    ), lost


def _with_extras(model: Model, base: Model) -> tuple[Model, list[str]]:
    lost = []
    additions = list(_additions(base))
    if _is_valid(whole := reduce(lambda grown, addition: addition[1](grown), additions, model)):
        return whole, []
    for what, add in additions:
        if _is_valid(add(replace(model, claims=()))):
            model = add(model)
        else:
            lost.append(what)
    return model, lost


def _is_valid(model: Model) -> bool:
    """The file reader holds the rules, and a model that it would refuse must never be saved."""
    from syneco.formats.toml_writer import write_model_file

    try:
        read_model_file(write_model_file(model))
    except ModelError:
        return False
    return True


def _additions(base: Model) -> Iterator[tuple[str, Callable[[Model], Model]]]:
    def scenario(name: str, model: Model) -> Model:
        old = base.scenarios[name]
        values = Frozen((key, value) for key, value in old.values.items() if key in model.defaults)
        return replace(model, scenarios=Frozen({**model.scenarios, name: replace(old, values=values)}))

    def history(name: str, model: Model) -> Model:
        return replace(model, history=Frozen({**model.history, name: base.history[name]}))

    def output(name: str, model: Model) -> Model:
        return replace(model, outputs=Frozen({**model.outputs, name: base.outputs[name]}))

    def claim(kept: Claim, model: Model) -> Model:
        return replace(model, claims=(*model.claims, kept))

    for what, add, items in (
        ("scenario", scenario, base.scenarios),
        ("history", history, base.history),
        ("output", output, base.outputs),
    ):
        yield from ((f"{what} {name}", partial(add, name)) for name in items)
    yield from ((f"claim {old.id}", partial(claim, old)) for old in base.claims)


def community_draft(signs: Sequence[Sequence[int]], discrete: bool) -> str:
    """Equations for a grid of effects (row on the left, from the column). A nonzero diagonal is self-limitation."""
    equations, parameters = [], []
    for i, row in enumerate(signs, 1):
        terms = "".join(f" {'+' if sign > 0 else '-'} a{i}{j}*N{j}" for j, sign in enumerate(row, 1) if sign)
        equations.append(f"N{i}{'(t+1)' if discrete else chr(39)} = N{i}*(r{i}{terms})")
        parameters.append(
            f"r{i} = {1 + discrete}".ljust(11) + f"# growth {'factor' if discrete else 'rate'} of N{i} alone"
        )
        for j, sign in enumerate(row, 1):
            effect = f"self-limitation of N{i}" if i == j else f"{'benefit' if sign > 0 else 'harm'} to N{i} from N{j}"
            parameters += [f"a{i}{j} = {1 if i == j else 0.4}".ljust(11) + f"# {effect}"] * bool(sign)
    starts = [f"N{i}(0) = 0.{i}" for i in range(1, len(signs) + 1)]
    return "\n".join(["# My community", "", *equations, "", *parameters, "", *starts, ""])
