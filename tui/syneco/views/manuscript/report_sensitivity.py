"""The tables of a sensitivity analysis, for a manuscript."""

from syneco.model.expression import Name
from syneco.solver.sensitivity.result import Sensitivity
from syneco.views.manuscript.report_writers import Piece, Writer
from syneco.views.numbers import short
from syneco.views.sensitivity.ranking import Target, ranked
from syneco.views.sensitivity.tables import number_cell, slope_cell, threshold_columns


def ranking_table(found: Sensitivity, target: Target, out: Writer) -> None:
    """Each parameter's elasticity, of a species or else of stability, and its thresholds."""
    effects, subject = ranked(found, target), target if isinstance(target, str) else "instability"
    columns = {f"elasticity of {subject}": [slope_cell(effect, target) for effect in effects]}
    columns |= threshold_columns(found, effects)
    rows: list[list[Piece]] = [
        [Name(effect.parameter), short(effect.value), *(cell.plain for cell in cells)]
        for effect, *cells in zip(effects, *columns.values())
    ]
    out.table(["", "value", *columns], rows)


def press_table(found: Sensitivity, per_capita: bool, out: Writer) -> None:
    """Rows respond to a push on the columns."""
    rows = zip(found.species, found.response(per_capita).tolist())
    out.table(
        ["push per head on" if per_capita else "push on", *map(Name, found.species)],
        [[Name(name), *(number_cell(value).plain for value in row)] for name, row in rows],
    )
