"""Screen 2."""

from functools import partial

from rich.cells import cell_len
from rich.console import Group, RenderableType
from rich.text import Text

from syneco.app.actions import Actions
from syneco.app.keys import Screen
from syneco.app.pages.base import Context, ManuscriptPart, Page
from syneco.app.painter import plain_text
from syneco.app.pane import Lines
from syneco.app.session import ValueKind
from syneco.solver.equilibria.equilibrium import Stability
from syneco.views.data import Rows
from syneco.views.equilibria import census, equilibria_table
from syneco.views.layout import fitted, window
from syneco.views.model import equations

_EFFECT_FROM = 120  # cells: from here on the equations and the equilibria fit beside the list
_WIDEST_LIST = 70
_NUMBER_ROOM = 16  # cells of a row that a long name must leave for the pointer, the number and its star
_MOST_EQUILIBRIA = 16  # all those of four species; beyond that, only the stable ones are listed
_TEXT_SIZE = (120, 2000)  # of the copied list, whatever the terminal's is


class ParametersPage(Page):
    """The parameters, the starts and the settings of a run. A star marks a value that differs from the scenario's.
    A value can be a fraction, such as 1/3; it means exactly what you type."""

    name = Screen.PARAMETERS
    shows_sidebar = False
    shows_summary = True

    def __init__(self, context: Context, actions: Actions) -> None:
        super().__init__(context)
        self._actions = actions

    def do_move(self, step: int) -> None:
        self.session.select(max(0, min(len(self.session.document.choices) - 1, self.session.index + step)))

    def do_nudge(self, direction: int) -> None:
        self._actions.do_nudge(direction)

    def do_edit(self) -> None:
        self._actions.do_edit()

    def _listing(self, width: int, height: int) -> Lines:
        document, chosen = self.session.document, self.session.index
        shown = window(len(document.choices), chosen, height)
        names = min(width - _NUMBER_ROOM, max(cell_len(document.choices[index].label) for index in shown))
        lines: Lines = []
        for index in shown:
            value = document.choices[index]
            if lines and value.kind != document.choices[index - 1].kind and len(document.choices) + 2 <= height:
                lines.append([])
            is_changed = document.is_changed(value)
            pointer = self.look.pointer if index == chosen else " "
            head = f"{pointer} {fitted(value.label, names)} {document.text(value):>9}"
            style = "chosen" if index == chosen else "changed" if is_changed else ""
            was = f" (was {document.original.text(value)})" if is_changed else ""
            row = Text.assemble(
                (head + ("*" if is_changed else " "), style), f" {document.about(value)}", (was, "faint")
            )
            lines += self.painter.line(width, row)
        return lines

    def _effect(self, width: int) -> RenderableType:
        parts = [equations(self.model, self.look)]
        if summary := self.summary:
            found = summary.found
            rows = list(range(len(found)))
            if len(rows) > _MOST_EQUILIBRIA:
                rows = found.where(Stability.STABLE)[:_MOST_EQUILIBRIA]
            parts += [Text(), equilibria_table(found, rows, self.look, width), Text(census(found), "faint")]
        return Group(*parts)

    def draw(self, width: int, height: int) -> Lines:
        if width < _EFFECT_FROM:
            return self._listing(width, height)
        column = min(_WIDEST_LIST, width // 2 - 2)
        effect = self.painter.lines(width - column - 2, self._effect(width - column - 2))
        effect = self.with_run_below(effect, width - column - 2, height)
        return self.painter.beside(self._listing(column - 1, height), column, effect, height)

    def as_text(self) -> str:
        return plain_text(self._listing(*_TEXT_SIZE))

    def rows(self) -> Rows:
        document = self.session.document
        values = [value for value in document.choices if value.kind is not ValueKind.SETTING]
        rows = [[value.label, float(document.number(value)), document.about(value)] for value in values]
        return [["name", "value", "meaning"], *rows]

    def manuscript_part(self) -> ManuscriptPart:
        from syneco.views.manuscript import report_parts

        return partial(report_parts.model_with_values, self.model)

    def command(self) -> list[str]:
        return ["equilibria"]
