"""A report on one model, in the order of a manuscript. A writer turns it into Markdown or LaTeX."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from syneco import __version__
from syneco.errors import ModelError
from syneco.model.expression import ZERO, Name, call
from syneco.solver.claims.check import Judgement
from syneco.solver.equilibria.equilibrium import Stability
from syneco.solver.equilibria.formulas import Condition, Formula, Formulas
from syneco.solver.equilibria.portrait import Portrait
from syneco.solver.runs.run import Run
from syneco.solver.summary import Summary
from syneco.views.certificate import WORDS, lyapunov_chart, volterra
from syneco.views.claims import comparison, statement, tally, witness_text
from syneco.views.equilibria import TWO_READINGS, census, footnotes
from syneco.views.formulas import TOO_LONG, abbreviated, assumptions, block_polynomial, shortened, status, truth
from syneco.views.numbers import first_few, listing, short, spectrum_text, typed
from syneco.views.phase import phase_chart, phase_note
from syneco.views.report_writers import LOOK, LatexWriter, MarkdownWriter, Piece, Writer
from syneco.views.sentence import sentence
from syneco.views.time import outcome_text, reversal_text, time_chart

_WRITERS = {".md": MarkdownWriter, ".markdown": MarkdownWriter, ".tex": LatexWriter}
_MOST_SPECIES, _MOST_ROWS = 6, 64


@dataclass(frozen=True)
class Findings:
    summary: Summary
    run: Run
    portrait: Portrait
    formulas: Formulas
    judgements: Sequence[Judgement]


def writer_for(path: Path) -> Writer:
    """The writer for the path's extension. Raises `ModelError` if there is none."""
    if path.suffix.lower() not in _WRITERS:
        raise ModelError(f"{path}: a report's name must end in .md or .tex")
    return _WRITERS[path.suffix.lower()]()


def report(findings: Findings, out: Writer) -> str:
    """The whole text of the report."""
    summary, model = findings.summary, findings.summary.model
    out.title(model.title or model.name)
    out.paragraph(model.description, f" Source: {model.source}" if model.source else "")
    out.paragraph(sentence(summary))
    _model(findings, out)
    _equilibria(findings, out)
    out.heading("Closed forms and conditions")
    assumed = [assumptions(findings.formulas)] if findings.formulas.equilibria else []
    out.paragraph(" ".join([*assumed, *findings.formulas.notes]))
    for formula in findings.formulas.equilibria:
        _formula(formula, findings, out)
    out.heading("Global stability")
    out.paragraph(f"{WORDS[summary.certificate.verdict][0]}. {summary.certificate.reason}")
    if summary.certificate.weights and len(model.species) <= _MOST_SPECIES:
        out.paragraph("The function is ", call("==", Name("V"), volterra(summary.certificate)), ".")
    if chart := lyapunov_chart(summary.certificate, findings.run):
        out.figure(chart, "Volterra's function along the run.")
    _run(findings, out)
    _claims(findings, out)
    out.paragraph(f"Derived from the equations by syneco {__version__}.")
    return out.finish()


def _model(findings: Findings, out: Writer) -> None:
    model = findings.summary.model
    out.heading("Model")
    if len(model.species) > 2 * _MOST_SPECIES:
        out.paragraph(f"A community of {len(model.species)} species; its equations are too long to print.")
        return
    mark = "(t+1)" if model.discrete else "'"
    rates = [(Name(name), mark, rate) for name, rate in model.system.equations.items()]
    out.equations(rates + [(Name(name), "", value) for name, value in model.system.derived.items()])
    if model.scenario:
        changed = ", with changes" if model.changes.values else ""
        out.paragraph(f"The values are those of the scenario {model.scenario}{changed}.")
    meanings = {name: model.about.get(name, "") for name in model.values}
    meanings |= {name: "; ".join(filter(None, ["start", meanings[name]])) for name in model.species}
    out.table(
        ["", "value", "meaning"], [[Name(name), typed(value), meanings[name]] for name, value in model.values.items()]
    )


def _equilibria(findings: Findings, out: Writer) -> None:
    found = findings.summary.found
    out.heading("Equilibria")
    readings = [TWO_READINGS] if found.discrete else []
    out.paragraph(" ".join([f"{census(found)}.", *(line.plain for line in footnotes(found)), *readings]))
    is_small = len(found.species) <= _MOST_SPECIES
    rows: list[list[Piece]] = []
    for index in (
        range(len(found))
        if len(found) <= _MOST_ROWS
        else found.where(Stability.STABLE, Stability.MARGINAL)[:_MOST_ROWS]
    ):
        row = found[index]
        state = list(map(short, row.state.values())) if is_small else [listing(row.present)]
        verdict = f"{row.stability} {row.kind}" if row.feasible else "infeasible"
        rows.append([row.label, *state, verdict, spectrum_text(row.eigenvalues[:4], LOOK, 3)])
    names: list[Piece] = list(map(Name, found.species)) if is_small else ["present"]
    out.table(["", *names, "verdict", "multipliers" if found.discrete else "eigenvalues"], rows)


def _formula(formula: Formula, findings: Findings, out: Writer) -> None:
    model = findings.summary.model
    orbit, letters = abbreviated(formula, model)

    def conditions(lead: str, needed: Sequence[Condition], otherwise: str) -> list[Piece]:
        pieces: list[Piece] = []
        for condition in needed:
            brief = shortened(condition.shown, formula, letters)
            shown = brief if brief.size < TOO_LONG else "a long inequality holds"
            note = "never true" if condition.impossible else f"{str(truth(condition, model)).lower()} here"
            pieces += [" and " if pieces else lead, shown, f" ({note})"]
        return [*pieces, ". "] if pieces else [otherwise]

    out.subheading(f"{formula.label}: {listing(formula.present, 6)} present; {status(formula, model)} here")
    if formula.present:
        out.equations([(Name(name), "", value) for name, value in (orbit[0] | letters).items() if value != ZERO])
    text = conditions("It exists if ", formula.exists, "It always exists. ")
    if formula.stable is not None:
        text += conditions("It is stable if ", formula.stable, "It is stable wherever it exists. ")
    for index, value in enumerate(formula.eigenvalues):
        text += [", " if index else "Multipliers: " if model.discrete else "Eigenvalues: ", value]
    out.paragraph(*text, ". " if formula.eigenvalues else "")
    for block in formula.blocks:
        if max(value.size for value in block.coefficients) < TOO_LONG:
            out.paragraph("The characteristic polynomial has the factor ", block_polynomial(block), ", with")
            out.equations([(Name(f"b{k}"), "", value) for k, value in enumerate(block.coefficients, 1)])


def _run(findings: Findings, out: Writer) -> None:
    model, run = findings.summary.model, findings.run
    out.heading("Run")
    reversals = first_few(list(map(reversal_text, run.reversals)), 12, "; ")
    out.paragraph(" ".join([outcome_text(run), *filter(None, [reversals and reversals + "."]), *run.warnings]))
    out.figure(time_chart(model, run, LOOK), "The populations against time.")
    chart = phase_chart(model, findings.portrait, findings.summary.found, LOOK, (80, 24))
    out.figure(chart, f"The phase plane. {phase_note(model, findings.portrait).plain}")


def _claims(findings: Findings, out: Writer) -> None:
    judgements, model = findings.judgements, findings.summary.model
    if not judgements:
        return
    out.heading("Printed claims")
    out.paragraph(tally(judgements, len(judgements)).plain + ".")
    out.table(["claim", "verdict", "printed"], [[j.claim.id, j.verdict, statement(j.claim)] for j in judgements])
    for judgement in judgements:
        if judgement.witness:
            claim = judgement.claim
            out.subheading(f"{claim.id} ({claim.where})" if claim.where else claim.id)
            out.paragraph(f"Witness: {witness_text(judgement.witness)}. {judgement.reason}")
            for name, printed, value, computed, computed_value, differs in comparison(
                judgement, model, findings.formulas
            ):
                if differs or not computed_value:
                    other = [computed, " = " if computed and computed_value else "", computed_value]
                    told = ["; computed ", *other] if computed or computed_value else []
                    out.paragraph(Name(name), ": printed ", printed, f" = {value}" if value else "", *told, ".")
