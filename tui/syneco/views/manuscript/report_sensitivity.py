"""The tables of a sensitivity analysis, for a manuscript."""

from syneco.model.expression import Name
from syneco.solver.sensitivity.result import Sensitivity
from syneco.views.manuscript.report_writers import Piece, Writer
from syneco.views.numbers import short
from syneco.views.sensitivity.ranking import Target, ranked
from syneco.views.sensitivity.tables import number_cell, slope_cell, threshold_cell


def ranking_table(found: Sensitivity, target: Target, out: Writer) -> None:
    """Each parameter's elasticity, of a species or else of stability, and its thresholds."""
    header: list[Piece] = ["", "value", f"elasticity of {target if isinstance(target, str) else 'stability'}"]
    rows: list[list[Piece]] = []
    for effect in ranked(found, target):
        sides = [threshold_cell(side).plain for side in (effect.down, effect.up) if found.has_thresholds]
        rows.append([Name(effect.parameter), short(effect.value), slope_cell(effect, target).plain, *sides])
    out.table([*header, "going down", "going up"] if found.has_thresholds else header, rows)


def press_table(found: Sensitivity, per_capita: bool, out: Writer) -> None:
    """Rows respond to a push on the columns."""
    rows = zip(found.species, found.response(per_capita).tolist())
    out.table(
        ["push per head on" if per_capita else "push on", *map(Name, found.species)],
        [[Name(name), *(number_cell(value).plain for value in row)] for name, row in rows],
    )
