"""A model in the notation of the editor: equations, parameters and starts, as on paper."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from syneco.errors import ModelError, place, unknown
from syneco.formats.notation.right_side import RightSide
from syneco.formats.notation.statements import Role, Statement, read_statements
from syneco.formats.notation.vocabulary import Vocabulary
from syneco.model import limits
from syneco.model.evaluate import constant, to_value
from syneco.model.expression import (
    GREEK,
    ONE,
    TIME,
    Call,
    Expression,
    Printer,
    call,
    exact_text,
    names,
    number,
    source,
    substitute,
)
from syneco.model.frozen import Frozen
from syneco.model.model import Model, usual_until
from syneco.model.system import System

_EQUATIONS = (Role.RATE, Role.STEP)


@dataclass(frozen=True)
class Draft:
    model: Model
    new_names: tuple[str, ...]
    """Names that are used but not given. In `model` they are parameters of value 1."""
    guesses: tuple[str, ...] = ()
    """Sentences on what could have been read in another way."""
    lines: Frozen[int] = field(default_factory=Frozen)
    """Where each name is defined."""


@dataclass
class _Parts:
    words: Vocabulary
    equations: dict[str, Expression] = field(default_factory=dict)
    derived: dict[str, Expression] = field(default_factory=dict)
    parameters: dict[str, Fraction] = field(default_factory=dict)
    starts: dict[str, Expression] = field(default_factory=dict)
    about: dict[str, str] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    guesses: list[str] = field(default_factory=list)
    kind: Role | None = None


def read_draft(text: str) -> Draft:
    """An error has the line, and where it can the column, of the fault."""
    if len(text) > limits.TYPED_CHARACTERS:
        raise ModelError(
            f"the text is too long for this notation (the limit is {limits.TYPED_CHARACTERS:,} characters)"
        )
    statements, comments = read_statements(text)
    parts = _Parts(Vocabulary.of(statements))
    for statement in sorted(statements, key=lambda statement: statement.role is not Role.FUNCTION):
        try:
            _read(parts, statement)
        except ModelError as error:
            if statement.is_latex:  # its columns are not those of what was typed
                raise ModelError(re.sub(r" \(column \d+\)", "", str(error)), statement.line) from None
            raise ModelError(str(error), statement.line, error.column) from None
    if not parts.equations:
        forms = " It starts with N' = or N(t+1) =." if parts.derived else ""
        raise ModelError(f"Type an equation for each species.{forms}")
    _take_starts_with_a_zero(parts)
    if stray := next((name for name in parts.starts if name not in parts.equations), None):
        raise ModelError(str(unknown("species", stray, parts.equations)), parts.lines[f"{stray}(0)"])
    known = {TIME, *parts.equations, *parts.derived, *parts.parameters, *(f"{name}(0)" for name in parts.equations)}
    new = dict.fromkeys((name for name in _names_in_formulas(parts) if name not in known), Fraction(1))
    values, discrete = parts.parameters | new, parts.kind is Role.STEP
    try:
        system = System(Frozen(parts.equations), tuple(values), Frozen(parts.derived), discrete)
        values |= _starts(parts, system, values)
        model = Model(system, Frozen(values), usual_until(discrete), about=Frozen(parts.about))
    except ModelError as error:
        culprit = re.match(r"(?:equation for |derived |start |')(.*?)[:']", str(error))
        raise ModelError(str(error), parts.lines.get(culprit[1]) if culprit else None) from None
    title, *description = comments or [""]
    guesses = dict.fromkeys([*parts.guesses, *_glued_names(new, system), *_unused(parts)])
    model = replace(model, title=title, description=" ".join(description))
    return Draft(model, tuple(new), tuple(guesses), Frozen(parts.lines))


def read_text_model(text: str) -> Model:
    """From a file in this notation. What was guessed is in the model's notes."""
    draft = read_draft(text)
    new = [f"Not given, so taken as 1: {', '.join(draft.new_names[:20])}."] if draft.new_names else []
    return replace(draft.model, notes=(*draft.guesses[:20], *new))


def _read(parts: _Parts, statement: Statement) -> None:
    role, words = statement.role, parts.words
    name = (words.meaning(statement.name) if role is Role.START else None) or statement.name
    key = f"{name}(0)" if role is Role.START else name
    if key in parts.lines:
        raise ModelError(f"{key} is already given on line {parts.lines[key]}")
    parts.lines[key] = statement.line
    parts.about |= {name: statement.comment} if statement.comment and role is not Role.FUNCTION else {}

    parts.guesses += [f"Line {statement.line}: {guess}." for guess in statement.guesses]

    def parsed(text: str) -> Expression:
        parser = RightSide(text, words, statement.is_latex, statement.arguments, role is Role.START)
        formula = parser.whole()
        parts.guesses += [f"Line {statement.line}: {guess}." for guess in parser.guesses]
        return formula

    has_decimal_comma = role not in _EQUATIONS and re.fullmatch(r"\s*[-+]?\d+,\d\S*", statement.right)
    formula = number(to_value(statement.right)) if has_decimal_comma else parsed(statement.right)
    if role in _EQUATIONS:
        if parts.kind not in (None, role):
            raise ModelError("the equations must all be rates (N') or all be steps (N(t+1))")
        parts.kind, parts.equations[name] = (
            role,
            _divided(formula, parsed(statement.factor)) if statement.factor else formula,
        )
        words.steps |= {name: formula} if role is Role.STEP else {}
    elif role is Role.START:
        parts.starts[name] = formula
    elif role is Role.FUNCTION:
        words.functions[name] = statement.arguments, formula
    elif names(formula):
        parts.derived[name] = formula
    else:
        parts.parameters[name] = constant(formula)


def _names_in_formulas(parts: _Parts) -> list[str]:
    formulas = (*parts.equations.values(), *parts.derived.values(), *parts.starts.values())
    return [name for formula in formulas for name in names(formula)]


def _used(parts: _Parts) -> set[str]:
    return {*_names_in_formulas(parts), *parts.words.called}


def _take_starts_with_a_zero(parts: _Parts) -> None:
    """N_0 = 5 is a start, unless the equations use it or N(0) is given."""
    unused = parts.parameters.keys() - _used(parts)
    for species in (name for name in parts.equations if name not in parts.starts):
        for name in sorted(unused & {f"{species}{zero}" for zero in ("_0", "0", "₀")})[:1]:
            parts.starts[species] = number(parts.parameters.pop(name))
            unused.remove(name)
            parts.about |= {species: parts.about.pop(name)} if name in parts.about else {}
            parts.guesses.append(f"Line {parts.lines[name]}: {name} is taken for the start of {species}.")


def _unused(parts: _Parts) -> Iterator[str]:
    used = _used(parts)
    if idle := [name for name in (*parts.words.functions, *parts.parameters) if name not in used]:
        yield f"Given, but in no equation: {', '.join(idle[:12])}."


def _divided(formula: Expression, factor: Expression) -> Expression:
    if isinstance(factor, Call) and factor.function == "/" and factor.args[0] == ONE:
        return call("*", factor.args[1], formula)
    return call("/", formula, factor)


def _starts(parts: _Parts, system: System, parameters: dict[str, Fraction]) -> dict[str, Fraction]:
    """A start may use parameters and other starts. It is worked out once."""
    known = {f"{name}(0)": Fraction(1) for name in system.species if name not in parts.starts}
    starts = {f"{name}(0)" for name in system.species}
    for name in sorted(parts.starts, key=lambda name: not starts.isdisjoint(names(parts.starts[name]))):
        with place(f"start {name}(0)"):
            formula = substitute(parts.starts[name], {other: number(value) for other, value in known.items()})
            if waiting := starts.intersection(names(formula)):
                raise ModelError(f"give {min(waiting)} first")
            known[f"{name}(0)"] = value = constant(system.expand_constant(formula), parameters)
        if names(parts.starts[name]):
            line = parts.lines[f"{name}(0)"]
            parts.guesses.append(f"Line {line}: {name}(0) is {float(value):.6g}, and stays so if other values change.")
    return {name: known[f"{name}(0)"] for name in system.species}


def _glued_names(new: Iterable[str], system: System) -> Iterator[str]:
    for name in new:
        if name[:-1] in system.species and name[-1] in "234":
            yield f"{name} is read as one name. For a power, write {name[:-1]}^{name[-1]}."
        stem, tail = name, list[str]()
        while species := next(
            (x for x in system.species if stem.endswith(x) and stem != x and stem[-len(x) - 1] != "_"), None
        ):
            stem, tail = stem.removesuffix(species), [species, *tail]
        if tail and name not in GREEK and (len(stem.rstrip("0123456789")) == 1 or stem in GREEK):
            yield f"{name} is read as one name. For {'*'.join([stem, *tail])}, give {stem} a value."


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
