"""CSV files, whatever separates their cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Mapping

from flowdsl._util.types import Cell
from flowdsl.io.tables.cells import FORMULA_STARTS, is_error
from flowdsl.io.tables.detection.layout import KIND, MOST_ABOVE, header_line, lists_in, matrix_in
from flowdsl.io.tables.headers import Headers
from flowdsl.io.tables.sheet import Row, Sheet, filled
from flowdsl.io.tables.tabulate import Table
from flowdsl.io.text.source import TextFile

_SEPARATORS = "\t;|, "  # the comma comes late, since it may be a decimal mark
_ANNOUNCED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)


def tables_in(file: TextFile, headers: Headers) -> list[Sheet]:
    """The separator is the one with which a header is found soonest, since a later cell may hold any other."""
    announced = _ANNOUNCED.match(file.text)
    separators = [each for each in _SEPARATORS if each in file.text] or [","]
    if file.text.lstrip().startswith("<"):
        return []
    if announced and announced[1] != '"':
        separators = [announced[1]]
    # Spaces come after every other try, or the words of a title would pass for a header.
    for group in ([each for each in separators if each != " "], [each for each in separators if each == " "]):
        starts = {each: line for each in group if (line := header_line(_grid(file, each, whole=False), headers))}
        if starts:
            return _checked(lists_in(_grid(file, min(starts, key=starts.__getitem__)), headers))
        for separator in group:
            start = _grid(file, separator, whole=False)
            if (matrix_in(start) or len(start.rows) == 2 * MOST_ABOVE) and (found := matrix_in(_grid(file, separator))):
                return found
    return []


def _grid(file: TextFile, separator: str, whole: bool = True) -> Sheet:
    rows = itertools.islice(_rows(file, separator, strict=whole), None if whole else 2 * MOST_ABOVE)
    return Sheet(str(file.path), file.name, rows=list(rows), points=separator in ", |")


def _rows(file: TextFile, separator: str, strict: bool) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(file.text)
    if separator == " ":
        lines = (" ".join(line.split()) + "\n" for line in lines)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict), 1
    try:
        for cells in reader:
            row = [cell.strip() or None for cell in cells]
            if any(row) and not (line == 1 and _ANNOUNCED.match(file.text)):
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise file.error(f"a quotation mark is not closed, or is out of place ({error})", line) from None


def _checked(tables: list[Sheet]) -> list[Sheet]:
    for table in tables:
        table.rows = [row for row in table.rows if not (len(filled(row[1])) == 1 and str(row[1][0]).startswith("# "))]
        _refuse_comments(table)
        for line, cells in table.rows:
            if any(cells[len(table.header) :]):
                raise table.error(
                    f"the row has {len(cells)} cells, but the header has {len(table.header)}. "
                    "Put quotation marks round a name or number that holds the separator.",
                    line,
                )
    return tables


def _refuse_comments(table: Sheet) -> None:
    """A row that starts with # may have been struck out, unless all do, or other rows use that name."""
    marked = [(line, cells[0]) for line, cells in table.rows if str(cells[0]).startswith("#")]
    if 0 < len(marked) < len(table.rows):
        names = {cell for _, cells in table.rows for cell in cells[1:]}
        for line, name in marked:
            if name not in names and not is_error(name):
                raise table.error(
                    f"the row starts with {name!r}, which may be a comment or a name. "
                    "Remove the row, or put an apostrophe before the name.",
                    line,
                )


def mixed(tables: Mapping[str, Table]) -> Table:
    """Several tables as one, whose first column tells them apart."""
    columns = list(dict.fromkeys([KIND, *(column for table in tables.values() for column in table.columns)]))
    rows = []
    for name, table in tables.items():
        for row in table.rows:
            cells = dict(zip(table.columns, row, strict=True)) | {KIND: name}
            rows.append(tuple(map(cells.get, columns)))
    return Table(columns, rows)


def csv_text(table: Table) -> str:
    """With a byte-order mark if there are accents, without which Excel takes them for a code page."""
    stream = io.StringIO()
    csv.writer(stream).writerows([_text(cell) for cell in row] for row in (table.columns, *table.rows))
    text = stream.getvalue()
    return text if text.isascii() else "\ufeff" + text


def _text(cell: Cell) -> Cell:
    if isinstance(cell, str) and cell.startswith(FORMULA_STARTS):
        return "'" + cell
    return str(cell).lower() if isinstance(cell, bool) else cell
