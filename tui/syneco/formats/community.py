"""Community tables: N' = N (r + A N) as CSV, the way R and spreadsheets save it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from fractions import Fraction

from syneco.errors import ModelError, place, printable, unknown
from syneco.model import limits
from syneco.model.expression import Call, Expression, Name, call
from syneco.model.frozen import Frozen
from syneco.model.model import Model, usual_until
from syneco.model.parser import PLAIN_SIGNS, decimal
from syneco.model.system import System

Row = tuple[int, list[str]]
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def read_community(text: str) -> Model:
    title, (line, header), rows = _split(text)
    header = _align(header, rows)
    rate_column, start_column = _find(header, "r"), _find(header, "initial")
    others = [index for index in range(len(header)) if index not in (rate_column, start_column)]
    labels = [index for index in others if _holds_labels(index, header, rows, len(others))]
    columns = [index for index in others if index not in labels and header[index]]
    species = [header[index] for index in columns]
    if len(species) > limits.SPECIES:
        raise ModelError(f"{len(species)} species are too many (the limit is {limits.SPECIES})")
    if twice := next((name for name in species if species.count(name) > 1), None):
        raise ModelError(f"two columns are headed '{twice}'", line)
    label_column = next((index for index in labels if rows[0][1][index] and not _is_number(rows[0][1][index])), None)
    rows = _in_order(rows, label_column, species, line)
    marks = {mark for _, cells in rows for cell in cells if _is_number(cell) for mark in _sure_mark(cell)}

    def value(row: Row, column: int) -> Fraction:
        with place(f"column {header[column]}", row[0]):
            return _number(row[1][column], marks)

    assert rate_column is not None
    values = {f"r_{name}": value(row, rate_column) for name, row in zip(species, rows)}
    parameters = [*values, *(f"a_{name}_{other}" for name in species for other in species)]
    values |= zip(parameters[len(species) :], (value(row, column) for row in rows for column in columns))
    for name, row in zip(species, rows):
        values[name] = Fraction(1) if start_column is None else value(row, start_column)
    system = System(Frozen((name, _equation(name, species)) for name in species), tuple(parameters))
    return Model(system, Frozen(values), usual_until(discrete=False), title=title)


def _equation(name: str, species: list[str]) -> Expression:
    effects = (call("*", Name(f"a_{name}_{other}"), Name(other)) for other in species)
    return call("*", Name(name), Call("+", (Name(f"r_{name}"), *effects)))


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [" ".join(printable(cell).split()) for cell in cells]
            if any(cells) and not cells[0].startswith("#"):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ModelError(str(error), reader.line_num) from None


def _split(text: str) -> tuple[str, Row, list[Row]]:
    """The title, the header and the rows. The delimiter is the one that gives a column `r`."""
    for delimiter in ",;\t| ":
        rows = list(_rows(text, delimiter))
        for index, (_, cells) in enumerate(rows[:20]):
            if sum(map(bool, cells)) > 1 and _find(cells, "r") is not None and rows[index + 1 :]:
                above = [" ".join(filter(None, cells)) for _, cells in rows[:index]]
                title = next((line for line in above if not line.lower().startswith("sep=")), "")
                body = [row for row in rows[index + 1 :] if row[1] != cells]
                for edge in (0, -1):  # units under the header, and notes under the table
                    while body and not any(map(_is_number, body[edge][1])):
                        del body[edge]
                if body:
                    return title, rows[index], body
    raise ModelError("no table found: it needs a header with the species and a column 'r', then a row for each species")


def _align(header: list[str], rows: list[Row]) -> list[str]:
    """Drop empty columns on the right, and head the column of row names if R left it bare."""
    for cells in (header, *(cells for _, cells in rows)):
        while not cells[-1]:
            cells.pop()
    if all(len(cells) == len(header) + 1 for _, cells in rows):
        header = ["", *header]
    for line, cells in rows:
        if len(cells) != len(header):
            hint = "; with decimal commas, separate the cells by semicolons" if len(cells) > len(header) else ""
            raise ModelError(f"this row has {len(cells)} cells and the header has {len(header)}{hint}", line)
    return header


def _find(header: list[str], word: str) -> int | None:
    folded = [cell.lower() for cell in header]
    return header.index(word) if word in header else folded.index(word) if word in folded else None


def _holds_labels(column: int, header: list[str], rows: list[Row], candidates: int) -> bool:
    cells = [cells[column] for _, cells in rows]
    if not any(map(_is_number, cells)):
        return any(cells) or (column == 0 and candidates > len(rows))
    counts_rows = cells == [str(row + 1) for row in range(len(rows))]
    return column == 0 and candidates > len(rows) and (counts_rows or set(cells) <= set(header))


def _in_order(rows: list[Row], label_column: int | None, species: list[str], header_line: int) -> list[Row]:
    """The rows in the order of the columns."""
    if label_column is None:
        if len(rows) != len(species):
            names = ", ".join(species[:12])
            raise ModelError(f"the header has {len(species)} species ({names}) but there are {len(rows)} rows")
        return rows
    by_letters = {_letters(name): name for name in species}
    found: dict[str, Row] = {}
    for line, cells in rows:
        label = cells[label_column]
        name = label if label in species else by_letters.get(_letters(label))
        with place("row name", line):
            if name is None or name in found:
                raise ModelError(f"'{label}' has two rows") if name else unknown("species", label, species)
        found[name] = (line, cells)
    if missing := next((name for name in species if name not in found), None):
        raise ModelError(f"the column '{missing}' has no row; other columns can only be 'r' and 'initial'", header_line)
    return [found[name] for name in species]


def _letters(name: str) -> str:
    # R writes the header "Daphnia.magna" over the row "Daphnia magna".
    return re.sub(r"[\W_]", "", name.casefold())


def _plain(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell) if any("！" <= letter <= "～" for letter in cell) else cell
    text = text.translate(PLAIN_SIGNS).replace(" ", "")
    # With both signs in it, as in 1,500.25 or 1.500,25, the first one can only separate thousands.
    both = re.fullmatch(r"[-+]?[0-9]{1,3}(?:([.,])[0-9]{3})+(?!\1)[.,][0-9]+", text)
    return text.replace(both[1], "") if both else text


def _is_number(cell: str) -> bool:
    return all(_NUMBER.fullmatch(part) for part in _plain(cell).replace(",", ".").split("/", 1))


def _sure_mark(cell: str) -> set[str]:
    """The decimal sign that this cell shows beyond doubt: 1,5 does, and 1,500 does not."""
    return set() if _GROUPED.fullmatch(_plain(cell)) else set(_plain(cell)) & set(".,")


def _number(cell: str, marks: set[str]) -> Fraction:
    text = _plain(cell)
    if not _is_number(cell):
        raise ModelError(f"'{cell[:40]}' is not a number" if cell else "the cell is empty; write 0 for no effect")
    if _GROUPED.fullmatch(text) and (marks or {"."}) != {text[-4]}:
        raise ModelError(f"'{cell}' is ambiguous: is '{text[-4]}' a decimal sign? Write numbers without separators")
    top, *bottom = map(decimal, text.replace(",", ".").split("/"))
    if bottom == [0]:
        raise ModelError("division by zero")
    return top / bottom[0] if bottom else top
