"""Closed forms and their conditions, each marked true or false at the current values."""

from collections import Counter
from collections.abc import Iterator, Sequence

from rich.cells import cell_len
from rich.console import Group, RenderableType
from rich.text import Text

from syneco.model.expression import ZERO, Call, Expression, Name, add, call, multiply, number, power, rewrite, walk
from syneco.model.model import Model
from syneco.solver.equilibria.formulas import Block, Condition, Formula, Formulas, value_now
from syneco.solver.words import Word
from syneco.views.layout import Row, Terms, labelled, matrix, notes
from syneco.views.look import Look
from syneco.views.notation import Pretty
from syneco.views.numbers import listing, short

TOO_LONG = 400  # operations


class Status(Word):
    """What a formula's conditions say at the current values."""

    INFEASIBLE = "infeasible"
    FEASIBLE = "feasible"
    """It exists, and there are no conditions for its stability."""
    STABLE = "stable"
    NOT_STABLE = "not stable"


def truth(condition: Condition, model: Model) -> bool:
    """Whether the condition holds at the current values."""
    return bool(value_now(condition.explicit, model))


def status(formula: Formula, model: Model) -> Status:
    """Whether the equilibrium exists and is stable at the current values."""
    if not all(truth(condition, model) for condition in formula.exists):
        return Status.INFEASIBLE
    if formula.stable is None:
        return Status.FEASIBLE
    return Status.STABLE if all(truth(condition, model) for condition in formula.stable) else Status.NOT_STABLE


def abbreviated(formula: Formula, model: Model) -> tuple[list[dict[str, Expression]], dict[str, Expression]]:
    """The orbit, with each long divisor or radicand that comes up twice given a letter, as an author would."""
    repeated = Counter(
        node.args[-1]
        for state in formula.orbit
        for value in state.values()
        for node in walk(value)
        if isinstance(node, Call) and node.function in ("/", "sqrt") and node.args[-1].size > 10
    )
    taken = {*model.defaults, *model.system.used_derived}
    letters = (letter for letter in "DRSWZ" if letter not in taken)
    short_for: dict[Expression, Expression] = dict(
        zip([n for n, uses in repeated.items() if uses > 1], map(Name, letters))
    )
    orbit = [{name: rewrite(value, short_for.get) for name, value in state.items()} for state in formula.orbit]
    return orbit, {letter.name: part for part, letter in short_for.items() if isinstance(letter, Name)}


def shortened(condition: Expression, formula: Formula, letters: dict[str, Expression]) -> Expression:
    """A condition with a square root, in terms of the species and the letters that were just defined."""
    if not any(isinstance(node, Call) and node.function == "sqrt" for node in walk(condition)):
        return condition
    defined = {**letters, **formula.state}
    short_for: dict[Expression, Expression] = {part: Name(name) for name, part in defined.items() if part.size > 10}
    return rewrite(condition, short_for.get)


def block_polynomial(block: Block) -> Expression:
    """The block's characteristic polynomial, in lambda and the names b1, b2 and so on."""
    degree, root = len(block.coefficients), Name("lambda")
    terms = (multiply(Name(f"b{k}"), power(root, number(degree - k))) for k in range(1, degree + 1))
    return add(power(root, number(degree)), *terms)


def assumptions(derived: Formulas) -> str:
    """The signs that the parameters are taken to keep, as a sentence."""
    if not derived.signs:
        return ""
    groups = {sign: [name for name, own in derived.signs.items() if own == sign] for sign in (-1, 0)}
    others = [f"{listing(names, 8)} {'< 0' if sign else '= 0'}" for sign, names in groups.items() if names]
    return (
        f"Assuming {', '.join(others)}, and the other parameters positive."
        if others
        else "Assuming positive parameters."
    )


def formula_view(formula: Formula, model: Model, look: Look, width: int) -> RenderableType:
    """One equilibrium's state, conditions, eigenvalues and Jacobian."""
    return labelled(_rows(formula, model, look, width))


def _rows(formula: Formula, model: Model, look: Look, width: int) -> Iterator[Row]:
    pretty = Pretty(look)

    def text(expression: Expression) -> str:
        return pretty.text(expression) if expression.size < TOO_LONG else "(too long to read here; --json has it)"

    def equations(pairs: Sequence[tuple[str, Expression]], values: Sequence[Expression] = ()) -> RenderableType:
        nows = [
            None if value.size == 1 and not isinstance(value, Name) else value_now(value, model) for value in values
        ]
        tails = ["" if now is None else f"  = {short(now)}" for now in nows] or [""] * len(pairs)
        lines = [Terms(text(right), tail) for (_, right), tail in zip(pairs, tails)]
        return labelled((Text(f"{left} =", "bold"), line) for (left, _), line in zip(pairs, lines))

    def conditions(needed: Sequence[Condition], otherwise: str) -> RenderableType:
        rows: list[Row] = []
        for condition in needed:
            mark = Text("true ", "stable") if truth(condition, model) else Text("false", "unstable")
            if condition.shown == call("<", ZERO, ZERO):
                rows.append((mark, "it is always on the boundary of stability, or beyond it"))
            else:
                shown = shortened(condition.shown, formula, letters)
                never = "  (but never where it exists)" if truth(condition, model) else "  (never true)"
                rows.append((mark, Terms(text(shown), never if condition.impossible else "")))
        return labelled(rows) if rows else Text(otherwise)

    orbit, letters = abbreviated(formula, model)
    for step, (state, full) in enumerate(zip(orbit, formula.orbit)):
        pairs = [(pretty.name(name), value) for name, value in state.items()]
        yield ("then" if step else "state"), equations(pairs, list(full.values()))
    if letters:
        yield "with", equations(list(letters.items()), list(letters.values()))
    yield "exists if", conditions(formula.exists, "always")
    if formula.stable is None:
        return
    yield "stable if", conditions(formula.stable, "always, wherever it exists")
    root = pretty.name("lambda")
    if formula.eigenvalues:
        pairs = [(root, value) for value in formula.eigenvalues]
        yield ("multipliers" if model.discrete else "eigenvalues"), equations(pairs)
    for block in formula.blocks:
        yield (
            "polynomial",
            Text.assemble(pretty.text(block_polynomial(block)), (f"  for {listing(block.species)}", "faint")),
        )
        yield "", equations([(pretty.name(f"b{k}"), value) for k, value in enumerate(block.coefficients, 1)])
        yield ("Jury" if model.discrete else "Routh-Hurwitz"), Terms(",  ".join(map(text, block.tests)))
    cells = [[text(entry) for entry in row] for row in formula.jacobian]
    if sum(max(map(cell_len, column)) + 2 for column in zip(*cells)) + 18 <= width:
        yield "Jacobian", matrix(cells, look)
    else:
        entries = [(i, j, entry) for i, row in enumerate(formula.jacobian, 1) for j, entry in enumerate(row, 1)]
        yield "Jacobian", equations([(pretty.name(f"J{i}{j}"), entry) for i, j, entry in entries if entry != number(0)])


def formula_heading(formula: Formula, model: Model) -> Text:
    """The label, who is present, and the status now."""
    now = status(formula, model)
    style = {Status.STABLE: "stable", Status.NOT_STABLE: "unstable"}.get(now, "faint")
    present = f"{listing(formula.present, 6)} present" if formula.present else "none present"
    return Text.assemble((formula.label, "heading"), f"  {present}; now ", (now, style))


def formula_source(formula: Formula) -> str:
    """In the model file's syntax, to paste elsewhere."""
    lines = [f"{name} = {value}" for state in formula.orbit for name, value in state.items()]
    lines += [f"exists if {condition.explicit}" for condition in formula.exists]
    lines += [f"stable if {condition.explicit}" for condition in formula.stable or ()]
    return "\n".join([f"# {formula.label}", *lines, *(f"eigenvalue {value}" for value in formula.eigenvalues), ""])


def formulas_listing(derived: Formulas, model: Model, look: Look, width: int) -> RenderableType:
    """For a command: every formula, with the assumptions and the notes."""
    parts: list[RenderableType] = [Text(assumptions(derived), "faint")] if derived.equilibria else []
    for formula in derived.equilibria:
        parts += [Text(), formula_heading(formula, model), formula_view(formula, model, look, width)]
    if not derived.equilibria and not derived.notes:
        parts.append(Text("There are none, for general values of the parameters."))
    return Group(*parts, *notes(derived.notes))
