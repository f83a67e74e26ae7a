"""Rich renderables to lines, in the chosen colours and characters."""

import io
from dataclasses import dataclass
from functools import cached_property

from rich.console import Console, RenderableType
from rich.segment import Segment
from rich.style import Style
from rich.text import Text

from syneco.app.pane import Lines
from syneco.views.look import Look, theme


@dataclass(frozen=True)
class Painter:
    look: Look
    dark: bool
    colours: str
    """How many the terminal has: `many`, `few` (16) or `none`."""

    @cached_property
    def _console(self) -> Console:
        palette = theme(None if self.colours == "none" else self.dark, self.colours == "few")
        return Console(
            file=io.StringIO(), theme=palette, markup=False, emoji=False, highlight=False, legacy_windows=False
        )

    def style(self, name: str) -> Style:
        return self._console.get_style(name)

    def lines(self, width: int, *renderables: RenderableType) -> Lines:
        options = self._console.options.update(width=max(8, width))
        return [line for item in renderables for line in self._console.render_lines(item, options, pad=False) or [[]]]

    def line(self, width: int, text: Text) -> Lines:
        """One line, cut short if it has to be."""
        text.no_wrap, text.overflow = True, "ellipsis"
        return self.lines(width, text)[:1]

    def rule(self, width: int) -> Lines:
        return [[Segment(self.look.frame("─", "-") * width, self.style("faint"))]]

    def beside(self, left: Lines, width: int, right: Lines, height: int) -> Lines:
        """`left` in a column of this width, then a rule, then `right`."""
        rule = Segment(self.look.frame("│ ", "| "), self.style("faint"))
        left, right = (column + [[]] * height for column in (left, right))
        return [[*Segment.adjust_line_length(a, width), rule, *b] for a, b, _ in zip(left, right, range(height))]

    def scrolled(self, lines: Lines, offset: int, height: int, hint: str) -> tuple[Lines, int]:
        """The lines that fit from an offset on, and that offset once it is within bounds."""
        offset = max(0, min(offset, len(lines) - height))
        shown = lines[offset : offset + max(0, height)]
        if shown and (below := len(lines) - offset - height) > 0:
            shown[-1] = [Segment(f"... {below + 1} more lines ({hint})", self.style("faint"))]
        return shown, offset

    def faded(self, lines: Lines) -> Lines:
        faint = self.style("faint")
        return [[Segment("".join(segment.text for segment in line), faint)] for line in lines]


def plain_text(lines: Lines) -> str:
    return "".join("".join(segment.text for segment in line).rstrip() + "\n" for line in lines)
