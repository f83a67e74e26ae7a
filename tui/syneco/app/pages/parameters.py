"""Screen 2."""

from rich.cells import cell_len
from rich.console import Group, RenderableType
from rich.text import Text

from syneco.app.pages.base import Page
from syneco.app.painter import plain_text
from syneco.app.pane import Lines
from syneco.views.data import Rows
from syneco.views.equilibria import census, equilibria_table
from syneco.views.layout import fitted, window
from syneco.views.model import equations


class ParametersPage(Page):
    """The parameters, the starts and the settings of a run. A star marks a value that differs from the scenario's.
    A value can be a fraction, such as 1/3; it means exactly what you type."""

    name = "parameters"
    shows_sidebar = False
    shows_summary = True

    def do_move(self, step: int) -> None:
        self.session.select(max(0, min(len(self.session.work.choices) - 1, self.session.index + step)))

    def do_nudge(self, direction: int) -> None:
        self.bench.actions.do_nudge(direction)

    def do_edit(self) -> None:
        self.bench.actions.do_edit()

    def _listing(self, width: int, height: int) -> Lines:
        work, chosen = self.session.work, self.session.index
        shown = window(len(work.choices), chosen, height)
        names = min(width - 16, max(cell_len(work.choices[index].label) for index in shown))
        lines: Lines = []
        for index in shown:
            value = work.choices[index]
            if lines and value.kind != work.choices[index - 1].kind and len(work.choices) + 2 <= height:
                lines.append([])
            is_changed = work.is_changed(value)
            pointer = self.look.pointer if index == chosen else " "
            head = f"{pointer} {fitted(value.label, names)} {work.text(value):>9}"
            style = "chosen" if index == chosen else "changed" if is_changed else ""
            was = f" (was {work.original.text(value)})" * is_changed
            row = Text.assemble((head + ("*" if is_changed else " "), style), f" {work.about(value)}", (was, "faint"))
            lines += self.painter.line(width, row)
        return lines

    def _effect(self, width: int) -> RenderableType:
        parts = [equations(self.model, self.look)]
        if summary := self.summary:
            found = summary.found
            rows = list(range(len(found))) if len(found) <= 16 else found.where("stable")[:16]
            parts += [Text(), equilibria_table(found, rows, self.look, width), Text(census(found), "faint")]
        return Group(*parts)

    def draw(self, width: int, height: int) -> Lines:
        if width < 120:
            return self._listing(width, height)
        column = min(70, width // 2 - 2)
        effect = self.painter.lines(width - column - 2, self._effect(width - column - 2))
        effect = self.with_run_below(effect, width - column - 2, height)
        return self.painter.beside(self._listing(column - 1, height), column, effect, height)

    def as_text(self) -> str:
        return plain_text(self._listing(120, 2000))

    def rows(self) -> Rows:
        work = self.session.work
        values = [[v.label, float(work.number(v)), work.about(v)] for v in work.choices if v.kind != "setting"]
        return [["name", "value", "meaning"], *values]

    def command(self) -> list[str]:
        return ["equilibria"]
