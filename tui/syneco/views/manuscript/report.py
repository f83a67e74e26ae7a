"""A report on one model, in the order of a manuscript. A writer turns it into Markdown or LaTeX."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from pathlib import Path

import numpy as np

from syneco import __version__
from syneco.errors import ModelError
from syneco.model.expression import Name
from syneco.solver.claims.check import Judgement
from syneco.solver.continuation.bifurcation import Diagram
from syneco.solver.equilibria.equilibrium import Equilibria, Stability
from syneco.solver.equilibria.formulas import Formulas
from syneco.solver.equilibria.portrait import Portrait
from syneco.solver.fitting.result import Comparison, Fit
from syneco.solver.left_out import Scope, left_out_notes
from syneco.solver.proofs.certificate import Certificate
from syneco.solver.proofs.verdict import Verdict
from syneco.solver.runs.run import Run
from syneco.solver.stochastic.result import Stochastic
from syneco.solver.summary import Summary
from syneco.views.claims import comparison, tally, witness_text
from syneco.views.diagram.chart import diagram_chart
from syneco.views.diagram.events import listed_events, no_event_text
from syneco.views.equilibria import TWO_READINGS, census, footnotes
from syneco.views.events import event_sentences
from syneco.views.fit.charts import fit_chart
from syneco.views.look import PAPER
from syneco.views.manuscript import report_fit, report_risk
from syneco.views.manuscript import report_parts as parts
from syneco.views.manuscript.report_formulas import closed_forms
from syneco.views.manuscript.report_proofs import invasions, theorem
from syneco.views.manuscript.report_writers import LatexWriter, MarkdownWriter, Writer
from syneco.views.numbers import first_few, listing, short
from syneco.views.phase import phase_chart
from syneco.views.proofs.assembly import Assembly
from syneco.views.proofs.certificate import lyapunov_chart
from syneco.views.proofs.outline import Topic, is_finished
from syneco.views.sentence import sentence
from syneco.views.time import outcome_text, reversal_text, time_chart

_WRITERS = {".md": MarkdownWriter, ".markdown": MarkdownWriter, ".tex": LatexWriter}
_MOST_ROWS, _MOST_LABELS = 64, 8
_MOVES = 1e-6  # of its level: a species that varies less is the same all along a branch


class Figure(StrEnum):
    """Each value ends the name of a figure's file."""

    FIT = auto()
    BIFURCATIONS = auto()
    VOLTERRA = auto()
    TIME = auto()
    PHASE = auto()
    RISK = report_risk.FIGURE


@dataclass(frozen=True)
class Findings:
    summary: Summary
    equilibria: Equilibria
    """Of the equations between any events."""
    certificate: Certificate
    run: Run
    portrait: Portrait
    formulas: Formulas
    judgements: Sequence[Judgement]
    diagram: Diagram | str
    """Or why there is none."""
    fit: tuple[Fit, Comparison] | None = None
    """With its run."""
    stochastic: Stochastic | str | None = None
    """Or why there are no such runs, though the model has noise or reactions."""


def writer_for(path: Path, with_figures: bool = False) -> Writer:
    """The writer for the path's extension. Raises `ModelError` if there is none."""
    if path.suffix.lower() not in _WRITERS:
        raise ModelError(f"{path}: a report's name must end in .md or .tex")
    stem = re.sub(r"[^\w-]", "-", path.stem)  # what neither a Markdown link nor LaTeX needs escaped
    return _WRITERS[path.suffix.lower()](stem if with_figures else None)


def figure_paths(path: Path) -> list[Path]:
    """Every file that a report with figures may write beside itself."""
    writer = writer_for(path, with_figures=True)
    return [path.with_name(writer.figure_file(figure)) for figure in Figure]


def report(findings: Findings, out: Writer) -> str:
    """The whole text of the report."""
    summary, model = findings.summary, findings.summary.model
    out.title(model.title or model.name)
    out.paragraph(model.description, f" Source: {model.source}" if model.source else "")
    out.paragraph(sentence(summary))
    subject = f"Outside the section {report_risk.HEADING}, this report" if findings.stochastic else "This report"
    out.paragraph(*left_out_notes(model.system, Scope.RUNS, subject))
    _model(findings, out)
    _fit(findings, out)
    _positivity_and_boundedness(findings.certificate, out)
    _equilibria(findings, out)
    out.heading("Closed forms and conditions")
    closed_forms(findings.formulas, model, out)
    _permanence(findings, out)
    _global_stability(findings, out)
    _bifurcations(findings, out)
    _run(findings, out)
    if findings.stochastic:
        report_risk.section(findings.stochastic, model, out)
    _claims(findings, out)
    out.paragraph(f"Derived from the equations by syneco {__version__}.")
    return out.finish()


def _model(findings: Findings, out: Writer) -> None:
    model = findings.summary.model
    out.heading("Model")
    if len(model.species) > 2 * parts.MOST_SPECIES:
        out.paragraph(f"A community of {len(model.species)} species; its equations are too long to print.")
        return
    parts.model_equations(model, out)
    if model.scenario:
        changed = ", with changes" if model.changes.values else ""
        out.paragraph(f"The values are those of the scenario {model.scenario}{changed}.")
    parts.values_table(model, out)


def _fit(findings: Findings, out: Writer) -> None:
    if findings.fit:
        fit, run = findings.fit
        out.heading("Fit to the counts")
        report_fit.method(fit, findings.summary.model, out)
        report_fit.estimates(fit, out)
        out.figure(Figure.FIT, fit_chart(fit, run, PAPER), "The counts over the fitted run.")


def _positivity_and_boundedness(certificate: Certificate, out: Writer) -> None:
    out.heading("Positivity and boundedness")
    out.paragraph("The theorems of this report are about the model at these values of its parameters.")
    theorem(certificate, Topic.POSITIVITY, out)
    theorem(certificate, Topic.BOUNDEDNESS, out)


def _equilibria(findings: Findings, out: Writer) -> None:
    found, has_events = findings.equilibria, bool(findings.summary.model.system.events)
    out.heading("Equilibria without the events" if has_events else "Equilibria")
    out.paragraph(" ".join([f"{census(found)}.", *(line.plain for line in footnotes(found))]))
    is_short = len(found) <= _MOST_ROWS
    rows = range(len(found)) if is_short else found.where(Stability.STABLE, Stability.MARGINAL)[:_MOST_ROWS]
    parts.states_table(found, rows, out)
    if feasible := [row for row in rows if found.feasible[row]]:
        out.heading("Local stability without the events" if has_events else "Local stability")
        out.paragraph(_local_verdicts(found), f" {TWO_READINGS}" if found.discrete else "")
        parts.stability_table(found, feasible, out)


def _local_verdicts(found: Equilibria) -> str:
    words = {
        Stability.STABLE: "locally asymptotically stable",
        Stability.MARGINAL: "marginal, so linearisation does not decide",
        Stability.UNSTABLE: "unstable",
    }
    groups = ((found.where(stability), said) for stability, said in words.items())
    clauses = [
        f"{listing(map(found.label, rows), _MOST_LABELS)} {'are' if rows[1:] else 'is'} {said}"
        for rows, said in groups
        if rows
    ]
    return f"Of the feasible equilibria, {'; '.join(clauses)}." if clauses else ""


def _permanence(findings: Findings, out: Writer) -> None:
    out.heading("Permanence")
    if is_finished(findings.certificate):
        invasions(Assembly(findings.summary.model, findings.certificate), out)
    theorem(findings.certificate, Topic.PERMANENCE, out)


def _global_stability(findings: Findings, out: Writer) -> None:
    out.heading("Global stability")
    theorem(findings.certificate, Topic.GLOBAL_STABILITY, out)
    if chart := lyapunov_chart(findings.certificate, findings.run):
        out.figure(Figure.VOLTERRA, chart, "Volterra's function along the run.")


def _bifurcations(findings: Findings, out: Writer) -> None:
    diagram, model = findings.diagram, findings.summary.model
    out.heading("Bifurcations")
    if isinstance(diagram, str):
        out.paragraph(diagram)
        return
    axis = diagram.axis
    varied = f" is varied from {short(axis.low)} to {short(axis.high)}; its value elsewhere in this report is "
    none = [] if listed_events(diagram) else [no_event_text(diagram)]
    out.paragraph(
        Name(axis.name), varied, " ".join([f"{short(float(model.values[axis.name]))}.", *none, *diagram.notes])
    )
    parts.events_table(diagram, out)
    chart = diagram_chart(diagram, model, _telling_species(diagram, len(model.species)), PAPER)
    out.figure(Figure.BIFURCATIONS, chart, f"The bifurcation diagram over {axis.name}.")


def _telling_species(diagram: Diagram, count: int) -> int:
    """The first whose stable level or whose swings the parameter moves."""
    tables = [branch.states[branch.exponents < 0] for branch in diagram.branches]
    states = np.concatenate([np.empty((0, count)), *tables, *(attractor.points for attractor in diagram.attractors)])
    return int(np.argmax(np.ptp(states, axis=0) > _MOVES * np.abs(states).max(axis=0))) if len(states) else 0


def _run(findings: Findings, out: Writer) -> None:
    model, run = findings.summary.model, findings.run
    out.heading("Simulations")
    reversals = first_few([reversal_text(reversal, run) for reversal in run.reversals], 12, "; ")
    out.paragraph(" ".join([outcome_text(run), *filter(None, [reversals and reversals + "."]), *run.warnings]))
    out.paragraph(" ".join(event_sentences(model, run)))
    out.figure(Figure.TIME, time_chart(model, run, PAPER), "The populations against time.")
    chart = phase_chart(model, findings.portrait, findings.equilibria, PAPER, (80, 24))
    out.figure(Figure.PHASE, chart, "The phase plane.")


def _claims(findings: Findings, out: Writer) -> None:
    judgements, model = findings.judgements, findings.summary.model
    if not judgements:
        return
    out.heading("Printed claims")
    out.paragraph(tally(judgements, len(judgements)).plain + ".")
    parts.claims_table(judgements, out)
    for judgement in judgements:
        if not judgement.witness and judgement.verdict is not Verdict.PROVED and not judgement.computed_t:
            out.paragraph(f"{judgement.claim.id} is {judgement.verdict}. {judgement.reason}")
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
