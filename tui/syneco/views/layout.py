"""Small pieces of layout. Text always goes in as `Text`, so a user's words are never read as markup."""

from collections.abc import Iterable, Sequence

from rich.console import RenderableType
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


def table(look: Look, headers: Sequence[str], right: Sequence[int] = ()) -> Table:
    built = Table(box=look.box, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), header_style="bold", border_style="faint")
    for index, header in enumerate(headers):
        built.add_column(Text(header), justify="right" if index in right else "left", no_wrap=True)
    return built


def matrix(cells: Sequence[Sequence[str]], look: Look) -> Text:
    widths = [max(map(len, column)) for column in zip(*cells)]
    edges = ["[]"] * len(cells)
    if len(cells) > 1 and not look.is_ascii:
        edges = ["┌┐", *["││"] * (len(cells) - 2), "└┘"]
    rows = ("  ".join(cell.rjust(width) for cell, width in zip(row, widths)) for row in cells)
    return Text("\n".join(f"{left} {row} {right}" for (left, right), row in zip(edges, rows)), no_wrap=True)


def notes(lines: Iterable[str]) -> list[Text]:
    return [Text(line, "warning") for line in lines]


def window(count: int, chosen: int, size: int) -> range:
    """The rows to show when only `size` fit: around the chosen one."""
    first = max(0, min(chosen - size // 2, count - size))
    return range(first, min(count, first + max(1, size)))
