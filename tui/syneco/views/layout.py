"""Small pieces of layout. Text always goes in as `Text`, so a user's words are never read as markup."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from rich.cells import cell_len, set_cell_size
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.measure import Measurement
from rich.table import Column, Table
from rich.text import Text

from syneco.views.look import Look

Row = tuple[str | Text, RenderableType]
_NUMBER = re.compile(r"-?(?<![\w.])\d[\d.]*(?:e[-+]?\d+)?(?:/\d+)?i?")
_BREAK = re.compile(r"(?= [-+<>≤≥] )|(?<=[;,])(?= )|(?<=\))(?=/)")
_LONGEST_JOINED = 36  # cells that are kept on one line, where a break would fall inside a bracket
_GAP = 2  # cells between the columns of a table
_SHORTEST_CUT = 10  # cells: less of a word cannot be recognised


def _as_renderable(item: RenderableType, style: str = "") -> RenderableType:
    return Text(item, style) if isinstance(item, str) else item


def labelled(rows: Iterable[Row], style: str = "faint") -> Table:
    """Labels on the left, and beside each its content, which wraps under itself."""
    grid = Table.grid(padding=(0, 1))
    grid.add_column(no_wrap=True, max_width=32)
    grid.add_column(overflow="fold")
    for label, content in rows:
        grid.add_row(_as_renderable(label, style), _as_renderable(content))
    return grid


def cut(text: Text, width: int) -> Text:
    """The text within `width` cells. A number is kept whole or left out, since part of one reads as another."""
    if text.cell_len <= width:
        return text
    end = len(set_cell_size(text.plain, max(0, width - 1)).rstrip())
    end = next((found.start() for found in _NUMBER.finditer(text.plain) if found.start() < end < found.end()), end)
    shorter = text[:end]
    shorter.style = text.style
    return shorter.append("…")


class _FittedTable(Table):
    """Where it is too wide, words are cut first, and then whole columns go. Rich would cut the numbers too."""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        columns = [(column, [_as_text(column.header), *map(_as_text, column.cells)]) for column in self.columns]
        widest = [_column_width(column, cells) for column, cells in columns]
        least = [
            min(most, max(_SHORTEST_CUT, _widest(cells[1:]) if column.justify == "right" else 0))
            for most, (column, cells) in zip(widest, columns)
        ]
        count = max(1, columns_that_fit(least, options.max_width))
        widths = widest[:count]
        for _ in range(sum(widths) + _GAP * (count - 1) - options.max_width):
            if loose := [index for index in range(count) if widths[index] > least[index]]:
                widths[max(loose, key=widths.__getitem__)] -= 1
        fitted_table = Table(box=None, pad_edge=False, padding=(0, 1), header_style=self.header_style)
        for (column, cells), width in zip(columns, widths):
            header = cells[0] if cells[0].cell_len <= width else Text(fitted(cells[0].plain, width))
            fitted_table.add_column(header, justify=column.justify, no_wrap=True)
        for index, row in enumerate(self.rows, 1):
            shown = [_cut_lines(cells[index], width) for (_, cells), width in zip(columns, widths)]
            fitted_table.add_row(*shown, style=row.style)
        for (column, _), shown_column, width in zip(columns, fitted_table.columns, widths):
            shown_column.min_width = width if column.width else None
        yield fitted_table
        if hidden := len(columns) - count:
            yield Text(f"{hidden} more {'columns need' if hidden > 1 else 'column needs'} a wider window.", "faint")


def _as_text(cell: RenderableType) -> Text:
    return cell if isinstance(cell, Text) else Text(str(cell))


def _widest(cells: Iterable[Text]) -> int:
    return max((cell_len(line) for cell in cells for line in cell.plain.split("\n")), default=0)


def _column_width(column: Column, cells: Sequence[Text]) -> int:
    width = column.width or _widest(cells)
    return width if column.max_width is None else max(1, min(width, column.max_width))


def _cut_lines(cell: Text, width: int) -> Text:
    return cell if _widest([cell]) <= width else Text("\n").join(cut(line, width) for line in cell.split())


def columns_that_fit(widths: Iterable[int], room: int) -> int:
    """How many of a table's first columns there is room for."""
    return sum(total - _GAP <= room for total in accumulate(width + _GAP for width in widths))


def table(headers: Sequence[str], right: Sequence[int] = ()) -> Table:
    """An empty table without borders. The columns at `right` hold numbers: aligned to the right, and never cut."""
    built = _FittedTable(box=None, pad_edge=False, padding=(0, 1), header_style="bold underline")
    for index, header in enumerate(headers):
        built.add_column(Text(header), justify="right" if index in right else "left", no_wrap=True)
    return built


@dataclass(frozen=True)
class _Either:
    """`wide` where its lines fit, and otherwise `narrow`, which can wrap."""

    wide: Text
    narrow: RenderableType

    def __rich_measure__(self, console: Console, options: ConsoleOptions) -> Measurement:
        return Measurement(_SHORTEST_CUT, _widest([self.wide]))

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        yield self.wide if _widest([self.wide]) <= options.max_width else self.narrow


def matrix(cells: Sequence[Sequence[str]], look: Look) -> RenderableType:
    """Aligned cells between brackets; where those are too wide, each row as a list."""
    widths = [max(map(len, column)) for column in zip(*cells)]
    edges = ["[]"] * len(cells)
    if len(cells) > 1 and not look.is_ascii:
        edges = ["┌┐", *["││"] * (len(cells) - 2), "└┘"]
    rows = ("  ".join(cell.rjust(width) for cell, width in zip(row, widths)) for row in cells)
    aligned = Text("\n".join(f"{edge[0]} {row} {edge[1]}" for edge, row in zip(edges, rows)), no_wrap=True)
    return _Either(aligned, Group(*(Terms(f"[{', '.join(row)}]") for row in cells)))


def _unbroken(pieces: Sequence[str]) -> list[str]:
    """Joins the short pieces between which a bracket opens and closes."""
    joined = list(pieces[:1])
    for piece in pieces[1:]:
        is_open = joined[-1].rfind("(") > joined[-1].rfind(")")
        if is_open and ")" in piece and cell_len(joined[-1] + piece) <= _LONGEST_JOINED:
            joined[-1] += piece
        else:
            joined.append(piece)
    return joined


@dataclass(frozen=True)
class Terms:
    """A formula or a list that breaks between its terms where it can, and not inside one."""

    text: str
    tail: str = ""
    tail_style: str = "faint"

    def __rich_measure__(self, console: Console, options: ConsoleOptions) -> Measurement:
        return Measurement(8, cell_len(self.text + self.tail))

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        pieces = [Text(piece) for piece in _unbroken(_BREAK.split(self.text))]
        line = Text(overflow="fold")
        for piece in [*pieces, Text(self.tail, self.tail_style)]:
            if line and line.cell_len + piece.cell_len > options.max_width:
                yield line
                line, piece = line.blank_copy(), piece[len(piece) - len(piece.plain.lstrip()) :]
            line.append_text(piece)
        yield line


def fitted(name: str, width: int, head: int | None = None) -> str:
    """Padded, or cut in the middle: long names tend to differ at their ends. `head` characters precede the cut."""
    if cell_len(name) > width:
        head = (width - 1) // 3 if head is None else head
        name = name[:head] + "…" + name[max(head, len(name) + head + 1 - width) :]
    return set_cell_size(name, width)


def notes(lines: Iterable[str]) -> list[Text]:
    """Each line in the style of a warning."""
    return [Text(line, "warning") for line in lines]


def window(count: int, chosen: int, size: int) -> range:
    """The rows to show when only `size` fit: around the chosen one."""
    first = max(0, min(chosen - size // 2, count - size))
    return range(first, min(count, first + max(1, size)))
