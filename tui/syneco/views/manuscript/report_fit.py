"""A fit, as a manuscript would give it."""

from syneco.model.expression import Name
from syneco.model.model import Model
from syneco.solver.fitting.result import Fit
from syneco.views.fit import words
from syneco.views.manuscript.report_parts import meaning
from syneco.views.manuscript.report_writers import Piece, Writer


def method(fit: Fit, model: Model, out: Writer) -> None:
    """What was fitted to what, and whether `model` has the estimates as its values."""
    counts = fit.counts
    is_adopted = fit.model.values == model.values
    out.paragraph(
        f"The model is fitted to {counts.source or 'the counts'} by least squares {words.scale_text(fit.scale)}. ",
        f"The match is {words.match_text(counts, model)}. Time is {words.clock_text(counts)}. ",
        "The intervals are profile intervals, by the F distribution. " if fit.intervals else "",
        f"The values in the rest of this report are {'' if is_adopted else 'not '}these estimates.",
    )


def estimates(fit: Fit, out: Writer) -> None:
    """The table, with all that qualifies it."""
    rows: list[list[Piece]] = []
    for name in fit.estimates:
        shown = words.estimate_of(fit, name)
        rows.append([Name(name), shown.value, shown.error, shown.interval, meaning(fit.model, name)])
    out.table(["", "estimate", "standard error", "95% interval", "meaning"], rows)
    unfinished = words.unfinished_text(fit, is_stopped=True)
    out.paragraph(" ".join(filter(None, [unfinished, words.quality_text(fit), *words.held_lines(fit), *fit.notes])))
    for warning in fit.warnings:
        out.remark("Warning.", warning)
    out.paragraph(words.outcome_text(fit))
