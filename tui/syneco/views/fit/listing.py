"""A fit as people read it: what was matched, the estimates, and all that qualifies them."""

from rich.console import Group, RenderableType
from rich.text import Text

from syneco.model.counts import Counts
from syneco.model.model import Model
from syneco.solver.fitting.result import Fit
from syneco.views.fit import words
from syneco.views.layout import labelled, notes, table


def reading_view(counts: Counts, model: Model) -> RenderableType:
    """How the table was read."""
    rows = [("table", counts.source), ("match", words.match_text(counts, model)), ("time", words.clock_text(counts))]
    return labelled(row for row in rows if row[1])


def estimates_table(fit: Fit) -> RenderableType:
    """A row for each free value. A column that is not known yet is left out."""
    headers = ["", "estimate", "std. error", "95% interval"][: 2 + bool(fit.standard_errors) + bool(fit.intervals)]
    built = table(headers, right=(1, 2, 3))
    for name in fit.estimates:
        shown = words.estimate_of(fit, name)
        cells = (fit.model.label(name), shown.value, shown.error, shown.interval)
        built.add_row(*map(Text, cells[: len(headers)]))
    return built


def remarks_view(fit: Fit, with_outcome: bool = True) -> RenderableType:
    """All that follows the table: how good the fit is, what was held, warnings, notes, and the outcome."""
    outcome = words.outcome_text(fit) if with_outcome else ""
    return Group(
        Text(words.quality_text(fit)),
        *map(Text, words.held_lines(fit)),
        *notes(f"Warning: {warning}" for warning in fit.warnings),
        *(Text(note, "faint") for note in fit.notes),
        *([Text(outcome, "bold")] if outcome else []),
    )
