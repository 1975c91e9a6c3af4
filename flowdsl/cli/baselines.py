"""Published figures in a CSV file, as the `baselines` of an experiment."""

import csv
import io

from flowdsl._util.errors import InputError
from flowdsl.experiments.tables.columns import NUMBERS
from flowdsl.io.text.disk import load_text
from flowdsl.io.text.source import parse_number


def read_baselines(path: str) -> dict[str, dict[str, dict[str, float | str]]]:
    """By method and instance. Columns other than a run's numbers, `status` and `note` are left out."""
    file = load_text(path)
    reader = csv.reader(io.StringIO(file.text), skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader if "".join(cells).strip()]
    except csv.Error as error:
        raise file.error(str(error), reader.line_num) from None
    columns = [name.lower() for name in rows[0][1]] if rows else []
    if "instance" not in columns or not set(NUMBERS) & set(columns):
        raise file.error(f"it needs a column instance, and one of {', '.join(NUMBERS)}, with commas between them")
    tables: dict[str, dict[str, dict[str, float | str]]] = {}
    for line, cells in rows[1:]:
        with file.at(line):
            if any(cells[len(columns) :]):
                raise InputError(f"the row has {len(cells)} cells, but the header has {len(columns)}")
            _add(tables, {name: cell for name, cell in zip(columns, cells, strict=False) if cell})
    if not tables:
        raise file.error("the table has no rows")
    return tables


def _add(tables: dict[str, dict[str, dict[str, float | str]]], row: dict[str, str]) -> None:
    if "instance" not in row:
        raise InputError("the instance is missing")
    own = tables.setdefault(f"published {row.get('method', '')}".strip(), {})
    if row["instance"] in own:
        raise InputError(f"{row['instance']} is given twice for one method")
    known = [name for name in NUMBERS if name in row and row[name].lower().lstrip("+-") not in ("inf", "nan")]
    figures = {name: parse_number(row[name], f"the {name}") for name in known}
    own[row["instance"]] = figures | {name: row[name] for name in ("status", "note") if name in row}
