"""Small pieces of layout. Text always goes in as `Text`, so a user's words are never read as markup."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rich.cells import cell_len, set_cell_size
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.measure import Measurement
from rich.table import Table
from rich.text import Text

from syneco.views.look import Look

Row = tuple[str | Text, RenderableType]


def _as_renderable(item: RenderableType, style: str = "") -> RenderableType:
    return Text(item, style) if isinstance(item, str) else item


def labelled(rows: Iterable[Row], style: str = "faint") -> Table:
    """Labels on the left, and beside each its content, which wraps under itself."""
    grid = Table.grid(padding=(0, 1))
    grid.add_column(no_wrap=True, max_width=30)
    grid.add_column(overflow="fold")
    for label, content in rows:
        grid.add_row(_as_renderable(label, style), _as_renderable(content))
    return grid


def table(headers: Sequence[str], right: Sequence[int] = ()) -> Table:
    """An empty table without borders. The columns at `right` are aligned to the right."""
    built = Table(box=None, pad_edge=False, padding=(0, 1), header_style="bold underline")
    for index, header in enumerate(headers):
        built.add_column(Text(header), justify="right" if index in right else "left", no_wrap=True)
    return built


def matrix(cells: Sequence[Sequence[str]], look: Look) -> Text:
    """Aligned cells between brackets."""
    widths = [max(map(len, column)) for column in zip(*cells)]
    edges = ["[]"] * len(cells)
    if len(cells) > 1 and not look.is_ascii:
        edges = ["┌┐", *["││"] * (len(cells) - 2), "└┘"]
    rows = ("  ".join(cell.rjust(width) for cell, width in zip(row, widths)) for row in cells)
    return Text("\n".join(f"{edge[0]} {row} {edge[1]}" for edge, row in zip(edges, rows)), no_wrap=True)


@dataclass(frozen=True)
class Terms:
    """A formula or a list that breaks between its terms where it can, and not inside one."""

    text: str
    tail: str = ""

    def __rich_measure__(self, console: Console, options: ConsoleOptions) -> Measurement:
        return Measurement(8, cell_len(self.text + self.tail))

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        pieces = [Text(piece) for piece in re.split(r"(?= [-+<>] )|(?<=[;,])(?= )|(?<=\))(?=/)", self.text)]
        line = Text(overflow="fold")
        for piece in [*pieces, Text(self.tail, "faint")]:
            if line and line.cell_len + piece.cell_len > options.max_width:
                yield line
                line, piece = line.blank_copy(), piece[len(piece) - len(piece.plain.lstrip()) :]
            line.append_text(piece)
        yield line


def fitted(name: str, width: int) -> str:
    """Padded, or cut in the middle: long names tend to differ at their ends."""
    if cell_len(name) > width:
        name = name[: (width - 1) // 3] + "…" + name[(width - 1) // 3 + 1 - width :]
    return set_cell_size(name, width)


def notes(lines: Iterable[str]) -> list[Text]:
    """Each line in the style of a warning."""
    return [Text(line, "warning") for line in lines]


def window(count: int, chosen: int, size: int) -> range:
    """The rows to show when only `size` fit: around the chosen one."""
    first = max(0, min(chosen - size // 2, count - size))
    return range(first, min(count, first + max(1, size)))
