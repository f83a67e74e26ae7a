"""The parts of a certificate as an author writes them: a theorem, and then its proof."""

from syneco.model.expression import Call
from syneco.solver.proofs.certificate import Certificate, Finding, Line
from syneco.solver.proofs.verdict import Verdict
from syneco.views.manuscript.report_writers import Piece, Writer
from syneco.views.manuscript.tex_lines import is_short
from syneco.views.numbers import counted
from syneco.views.proofs.assembly import FROM_RUNS, Assembly, as_set, is_from_runs, motion, rate_text
from syneco.views.proofs.outline import QUESTIONS, THEOREMS, Topic, counterexample_text, numbered, outline

_MOST_COMMUNITIES = 32  # all that five species have at rest
_DENIALS = {
    Topic.POSITIVITY: "Not every run that starts positive stays so.",
    Topic.BOUNDEDNESS: "Not every positive run is bounded.",
    Topic.PERMANENCE: "The system is not permanent.",
    Topic.GLOBAL_STABILITY: "No equilibrium attracts every positive start.",
}


def theorem(certificate: Certificate, topic: Topic, out: Writer) -> None:
    """Only what is proved is called a theorem. What rests on runs, or is open, says so."""
    part = outline(certificate)[topic]
    subject = topic.lower()
    if not (finding := part.finding):
        out.remark(f"Left out ({subject}).", "The proofs took too long for a report; syneco certify has no limit.")
        return
    if finding.verdict is Verdict.PROVED:
        lead = "The system is permanent. " if topic is Topic.PERMANENCE else ""
        out.theorem("Theorem", subject, lead, finding.reason, " ", *part.facts)
        _proof(finding, out)
    elif finding.verdict is not Verdict.REFUTED:
        kind = "Supported by runs" if finding.verdict is Verdict.SUPPORTED else "Undecided"
        out.remark(f"{kind} ({subject}).", f"{QUESTIONS[topic]} {finding.reason}")
        if finding.steps:
            _argument("Argument.", finding, (), out)
    elif example := finding.counterexample:
        out.remark(f"Refuted by a run ({subject}).", f"{_DENIALS[topic]} {finding.reason}")
        out.paragraph(f"To see it, {counterexample_text(example)}.")
    elif finding.steps:
        out.theorem("Proposition", subject, f"{_DENIALS[topic]} {finding.reason}")
        _proof(finding, out)
    else:
        out.theorem("Proposition", subject, _DENIALS[topic])
        _proof(finding, out, finding.reason)


def _proof(finding: Finding, out: Writer, *opening: str) -> None:
    _argument("Proof.", finding, opening, out)
    out.end_proof()


def _argument(label: str, finding: Finding, opening: Line, out: Writer) -> None:
    """Running prose; but steps that have steps of their own are numbered paragraphs."""
    method = [(f"By {THEOREMS[finding.method]}.",)] if finding.method else []
    lead, groups = [*method, *([opening] if opening else [])], numbered(finding.steps)
    if not any(under for _, under in groups):
        _prose(label, [*lead, *finding.steps], out)
        return
    _prose(label, lead, out)
    for count, (step, under) in enumerate(groups, 1):
        _prose(f"Step {count}." if under else "", [step, *under], out)


def _prose(label: str, sentences: list[Line], out: Writer) -> None:
    """A long equation or inequality is displayed, and the paragraph goes on after it."""
    pieces: list[Piece] = []
    is_after_display = False
    for piece in (piece for sentence in sentences for piece in (*sentence, " ")):
        if isinstance(piece, Call) and piece.function in ("==", "<=") and not is_short(piece.args[1]):
            out.proof_text(label, *pieces)
            out.relation(piece)
            label, pieces, is_after_display = "", [], True
        else:
            pieces.append(piece.lstrip(".,") if is_after_display and isinstance(piece, str) else piece)
            is_after_display = False
    out.proof_text(label, *pieces)


def invasion_table(assembly: Assembly, out: Writer) -> None:
    """Each absent species' rate at each community, and where its invasion leads."""
    shown = assembly.most_telling(_MOST_COMMUNITIES)
    rows: list[list[Piece]] = []
    for own in shown:
        for index, name in enumerate(own.rates):
            where = ["", ""] if index else [as_set(own.present), motion(own)]
            rows.append([*where, name, rate_text(own, name), assembly.outcome(own, name)])
    out.table(["present", "state", "invader", "rate", "can lead to"], rows)
    notes = (
        [f"A rate marked {FROM_RUNS} is a mean along a run, and is not proved."]
        if any(map(is_from_runs, shown))
        else []
    )
    if folded := len(assembly.communities) - len(shown):
        what = counted(folded, "more community is", "more communities are")
        notes.append(f"{what} left out; syneco certify gives them all as JSON.")
    out.paragraph(" ".join(notes))


def invasions(assembly: Assembly, out: Writer) -> None:
    """The table, with what it means."""
    if not assembly.communities:
        out.paragraph(assembly.why_none)
        return
    which = "the equilibria and cycles that were found on the boundary, where an absent species has a rate of invasion"
    out.paragraph(f"The table has {which}. {assembly.meaning}")
    invasion_table(assembly, out)
    out.paragraph(" ".join(assembly.conclusions("→")))
