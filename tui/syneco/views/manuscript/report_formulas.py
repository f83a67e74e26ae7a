"""The formulas of a report, in sentences and displays."""

from collections.abc import Sequence
from itertools import groupby

from syneco.model.expression import ZERO, Name
from syneco.model.model import Model
from syneco.solver.equilibria.formulas import Formula, Formulas
from syneco.views.formulas.listing import assumptions, status
from syneco.views.formulas.outline import (
    Equation,
    Inequality,
    Line,
    Sentence,
    Topic,
    Unconditional,
    outline,
    reduction_lines,
)
from syneco.views.manuscript.report_writers import Piece, Writer
from syneco.views.manuscript.tex_lines import is_short
from syneco.views.numbers import listing, short, with_commas

_LONGEST = 1500  # operations in a formula: about half a page
_LEADS = {
    Topic.WHERE: "where",
    Topic.EXISTS: "It exists if and only if",
    Topic.SOME_ROOT: "One at least exists if",
    Topic.STABLE: "It is stable if",
    Topic.SUFFICIENT: "It is stable if",
    Topic.CHARACTERISTIC: "The characteristic equation is",
    Topic.CRITICAL_DELAY: "The critical delay is",
    Topic.DELAY_BOUND: "The bound on the delay is",
    Topic.EVERY_DELAY: "It is stable at every delay if",
    Topic.POLYNOMIAL: "The characteristic polynomial has the factor",
}
_UNCONDITIONAL: dict[tuple[Topic, Line], str] = {
    (Topic.EXISTS, Unconditional.ALWAYS.line): "It always exists.",
    (Topic.EXISTS, Unconditional.SOME_ROOT.line): "There is always one such root at least.",
    (Topic.EXISTS, Unconditional.NEVER.line): "It never exists.",
    (Topic.STABLE, Unconditional.WHEREVER.line): "It is stable wherever it exists.",
    (Topic.STABLE, Unconditional.NEVER.line): "It is never stable.",
    (Topic.EVERY_DELAY, Unconditional.WHEREVER.line): "It is stable at every delay.",
    (Topic.EVERY_DELAY, Unconditional.NEVER.line): "No values make it stable at every delay.",
}


def closed_forms(derived: Formulas, model: Model, out: Writer) -> None:
    """Every formula under a subheading of its own, after the assumptions and what has no formula."""
    out.paragraph(" ".join([*([assumptions(derived)] if derived.listed else []), *derived.notes]))
    for reduction in derived.reductions:
        _write(f"With {listing(reduction.present)} present,", reduction_lines(reduction), out)
    for formula in derived.listed:
        out.subheading(f"{formula.label}: {listing(formula.present, 6)} present; {status(formula, model)} here")
        closed_form(formula, model, out)


def closed_form(formula: Formula, model: Model, out: Writer) -> None:
    """One equilibrium or cycle: its state, its conditions, its eigenvalues and its critical delay."""
    step = 0
    for section in outline(formula, model):
        topic, lines = section.topic, section.lines
        if topic in (Topic.STATE, Topic.NEXT_STEP):
            step += 1
            present = [line for line in lines if not (isinstance(line, Equation) and line.value == ZERO)]
            _write("", present, out, f"^{{({step})}}" if formula.orbit[1:] else "")
        elif topic is Topic.EIGENVALUES:
            _eigenvalues(formula, model, out)
        elif sentence := _UNCONDITIONAL.get((topic, lines[0])):
            out.paragraph(sentence)
            _write("", lines[1:], out)
        elif topic is not Topic.TESTS:
            _write(_LEADS.get(topic, ""), lines, out)


def _write(lead: str, lines: Sequence[Line], out: Writer, mark: str = "") -> None:
    for _, group in groupby(lines, type):
        alike = list(group)
        if equations := [line for line in alike if isinstance(line, Equation)]:
            out.paragraph(lead)
            _equations(equations, mark, out)
        elif inequalities := [line for line in alike if isinstance(line, Inequality)]:
            _inequalities(lead or "It also needs", inequalities, out)
        else:
            for line in alike:
                assert isinstance(line, Sentence)
                is_finished = isinstance(line.pieces[-1], str) and line.pieces[-1].endswith(".")
                out.paragraph(f"{lead} ", *line.pieces, "" if is_finished else ".")
                lead = ""
        lead = ""


def _equations(equations: Sequence[Equation], mark: str, out: Writer) -> None:
    if printable := [line for line in equations if line.value.size < _LONGEST]:
        values = [short(line.now) if line.now is not None else "" for line in printable]
        out.equations([(Name(line.name), mark, line.value) for line in printable], values)
    for line in equations:
        if line not in printable:
            out.paragraph(Name(line.name), " is too long to print.")


def _inequalities(lead: str, inequalities: Sequence[Inequality], out: Writer) -> None:
    def note(line: Inequality) -> str:
        return "" if line.holds is None else f"{str(line.holds).lower()} here"

    if all(is_short(line.shown) for line in inequalities) or any(line.lead for line in inequalities):
        pieces: list[Piece] = []
        for line in inequalities:
            joint = {"": " and ", "either": ", and either ", "or": ", or else "}.get(line.lead, " and ")
            joint = joint if pieces else f" {line.lead} ".replace("  ", " ")
            pieces += [joint, line.shown, f" ({note(line)})" if note(line) else ""]
        out.paragraph(lead, *pieces, ".")
        return
    out.paragraph(lead)
    if printable := [(line.shown, note(line)) for line in inequalities if line.shown.size < _LONGEST]:
        out.conditions(printable)
    if len(printable) < len(inequalities):
        out.paragraph("and " if printable else "", "an inequality holds that is too long to print.")


def _eigenvalues(formula: Formula, model: Model, out: Writer) -> None:
    values = formula.shown_eigenvalues
    are = "include" if formula.blocks or formula.delayed else "are"
    lead = f"Its {'multipliers' if model.discrete else 'eigenvalues'} {are} "
    if all(map(is_short, values)):
        out.paragraph(lead, *with_commas(values), ".")
    else:
        out.paragraph(lead)
        _equations([Equation(f"{formula.variable}{k}", v) for k, v in enumerate(values, 1)], "", out)
