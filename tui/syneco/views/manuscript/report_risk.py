"""Stochastic runs, as a manuscript would give them."""

from dataclasses import replace

from syneco.model.expression import Name
from syneco.model.model import Model
from syneco.solver.stochastic.result import RiskCurve, Stochastic
from syneco.views.chart import Chart
from syneco.views.look import PAPER
from syneco.views.manuscript.report_writers import Piece, Writer
from syneco.views.numbers import short
from syneco.views.risk import words
from syneco.views.risk.charts import HIGH, LOW, MEDIAN, SPREAD, spread_chart, usual_species

HEADING, FIGURE = "Chance and risk", "risk"
_MOST_ROWS, _MOST_COLUMNS = 40, 4  # of species, as fit a page
_MOST_BANDS = 3  # more would hide each other


def section(found: Stochastic | str, model: Model, out: Writer) -> None:
    """A report's part on chance. `found` may say instead why there are no runs."""
    out.heading(HEADING)
    if isinstance(found, str):
        out.paragraph(found)
    else:
        drawn = model.species if len(model.species) <= _MOST_BANDS else [usual_species(model, found.sampling.below)]
        risks(found, spread_chart(found, model, drawn, PAPER), out)


def risks(found: Stochastic, chart: Chart, out: Writer) -> None:
    """Where each species is at the end and its risk by then, with all that qualifies them, and the chart."""
    _method(found, float(found.t[-1]), out)
    names = words.most_at_risk(words.risks_at(found), _MOST_ROWS)
    rows: list[list[Piece]] = []
    for name in names:
        low, median, high = (short(found.quantiles[name][level][-1], 3) for level in (LOW, MEDIAN, HIGH))
        is_open = not words.starts_fallen(found, name)
        chance = words.chance_parts(found.extinction[name]) if is_open else (words.STARTS_THERE, "")
        rows.append([Name(name), median, f"{low} to {high}", *chance])
    out.table(["", "median at the end", SPREAD, "risk", words.INTERVAL], rows)
    _cautions(found, len(names), out)
    out.figure(FIGURE, _without_note(chart), "The stochastic runs.")


def risk_curve(found: RiskCurve, model: Model, chart: Chart, out: Writer) -> None:
    """The risks at each value, and the chart."""
    _method(found, float(model.until), out)
    worst = {name: risk.at(int(risk.probability.argmax())) for name, risk in found.risk.items()}
    names = words.most_at_risk(worst, _MOST_COLUMNS)
    out.table([Name(found.parameter), *map(Name, names)], words.curve_cells(found, names))
    _cautions(found, len(names), out)
    out.figure(FIGURE, _without_note(chart), f"The risk over {model.label(found.parameter)}.")


def _without_note(chart: Chart) -> Chart:
    """The text has just said the same."""
    return replace(chart, paper=replace(chart.paper, note=""))


def _method(found: Stochastic | RiskCurve, until: float, out: Writer) -> None:
    out.paragraph(
        f"{words.method_text(found)} A species' risk is the share of the runs in which it has been at or below "
        f"{short(found.sampling.below, 7)} by t = {short(until, 7)}, with Wilson's {words.INTERVAL}."
    )


def _cautions(found: Stochastic | RiskCurve, listed: int, out: Writer) -> None:
    if listed < len(found.risk):
        out.paragraph(f"These are the {listed} most at risk, of {len(found.risk)} species.")
    out.paragraph(*words.zero_hint(found, "a threshold above 0 gives the risk of that"))
    for warning in found.warnings:
        out.remark("Warning.", warning)
