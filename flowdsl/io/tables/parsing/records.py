"""Turn the rows of a table into the keywords of `add_node`, `add_arc` or `add_demand`."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

from flowdsl._util.errors import InputError, listing, non_negative
from flowdsl._util.spelling import misspelling
from flowdsl._util.types import Cell
from flowdsl.io.sndlib.links import check_links
from flowdsl.io.tables.cells import is_error, read_flag, read_name, read_path, read_value
from flowdsl.io.tables.decimals import Decimals, is_number
from flowdsl.io.tables.detection.ambiguous_columns import UnusedColumns
from flowdsl.io.tables.detection.totals import is_total, warn_of_totals, without_totals
from flowdsl.io.tables.headers import OF_COSTS, Headers, plain, unit_of
from flowdsl.io.tables.sheet import Row, Sheet, cell_at, filled
from flowdsl.io.tables.tabulate import ATTRIBUTE
from flowdsl.io.text.limits import check_cells

ENDS = {"nodes": ("id",), "arcs": ("tail", "head"), "demands": ("source", "target")}
_NUMBERS = ("capacity", "cost", "transit", "amount", "x", "y", "lower_bound", "node_capacity")
_ALSO_ATTRIBUTES = ("lower_bound", "node_capacity")  # where programs looked for them before they were fields
_FLAGS = ("through", "undirected", "duplex", "directed", "active")
_NEVER_EMPTY = ("tail", "head", "source", "target", "amount", "cost", "transit")


@dataclass(frozen=True)
class Options:
    """What the user says of tables and graphs. docs/reference/tables.md explains each."""

    columns: Mapping[str, str | None] | None = None
    default_capacity: float | None = None
    links: str | None = None
    decimal: str | None = None
    headers: Headers = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "headers", Headers(self.columns))
        if self.links is not None:
            check_links(self.links)
        if self.default_capacity is not None:
            non_negative(self.default_capacity, "default_capacity", infinite=True)


class Record(NamedTuple):
    line: int
    fields: dict[str, Any]  # those that are not empty


class ParsedTable(NamedTuple):
    """A table that has been read. `unit` is that of its capacities or amounts, if it says."""

    sheet: Sheet
    records: list[Record]
    unit: str = ""
    periods: int = 0  # how many it stands for, even if some have no record
    attributes: Mapping[str, Hashable] = MappingProxyType({})  # the attribute that holds a supply, a zone and so on
    origins: Mapping[str, str] = MappingProxyType({})  # as in a `Reading`


def read_records(sheet: Sheet, options: Options) -> ParsedTable:
    kind, header = str(sheet.kind), sheet.header
    if sheet.chosen:
        options = dataclasses.replace(options, columns={**options.headers.given, **sheet.chosen})
    with sheet.at():
        check_cells(len(sheet.rows), len(header))
        columns = options.headers.find(header, kind)
        _check_columns(sheet, columns, options)
    if kind == "nodes" and "node_capacity" not in columns and not options.headers.gives_balances(header):
        columns.pop("period", None)  # nothing else of a node can change
    rows, units = _data_rows(sheet, columns)
    numeric = [column for name, column in columns.items() if name in _NUMBERS]
    decimals = Decimals(sheet, ((line, cell_at(row, i)) for line, row in rows for i in numeric), options.decimal)
    rows = without_totals(sheet, rows, [columns[name] for name in ENDS[kind]], columns, decimals)
    if "id" in columns and kind != "nodes" and not _are_ids(sheet, rows, columns, options):
        del columns["id"]
    unused = UnusedColumns(sheet, rows, columns, options.headers)
    columns |= unused.take_flags(options.links)
    unit, meant = "" if kind == "nodes" else unused.unit(), unused.attributes()
    unused.report()
    if balances := [column for name, column in meant.items() if name in ("supply", "demand")]:
        seen = ((line, cell_at(row, i)) for line, row in rows for i in (*numeric, *balances))
        decimals = Decimals(sheet, seen, options.decimal)
    is_saved = sheet.has_own_columns or {"id", "node_capacity"} <= {*header}
    only_fields = [i for name, i in columns.items() if is_saved or name not in _ALSO_ATTRIBUTES]
    extras = _attribute_columns(sheet, rows, only_fields)
    attributes = {name: own for name, column in meant.items() for own, i in extras.items() if i == column}
    extras |= {name: column for name, column in meant.items() if name in OF_COSTS}
    records = []
    for line, cells in rows:
        with sheet.at(line):
            fields = {}
            for name, column in columns.items():
                if (cell := cell_at(cells, column)) is not None:
                    fields[name] = _field(name, cell, sheet.typed, decimals)
                elif name in _NEVER_EMPTY or name in ENDS[kind]:
                    raise InputError(f"the {name} is missing: column {header[column]!r} is empty")
            values = ((name, cell) for name, i in extras.items() if (cell := cell_at(cells, i)) is not None)
            fields["attributes"] = {name: cell if sheet.typed else read_value(cell, decimals) for name, cell in values}
        records.append(Record(line, fields))
    if kind == "nodes" and _ends_in_sums(records):
        warn_of_totals(sheet, [records.pop().line])
    if kind == "arcs":
        _fill_capacities(sheet, records, "capacity" in columns, list(extras), options)
    measured = columns.get("capacity", columns.get("amount"))
    unit = "" if measured is None else units.get(measured) or unit_of(header[measured]) or unit
    return ParsedTable(sheet, records, unit, 0, attributes, _origins(sheet, {**meant, **columns}, options))


def _origins(sheet: Sheet, columns: Mapping[str, int], options: Options) -> dict[str, str]:
    names = {name: sheet.spelt.get(str(sheet.header[i]), repr(sheet.header[i])) for name, i in columns.items()}
    ends = [names[end] for end in ENDS[str(sheet.kind)]]
    if sheet.kind == "demands":
        return {"amount": f"from {names['amount']}" + f" ({' to '.join(ends)})" * (not sheet.typed)}
    capacity = "unlimited" if options.default_capacity in (None, math.inf) else f"{options.default_capacity:g}"
    origins = {"ends": f"from {' and '.join(ends)}", "capacity": capacity, "cost": "1"}
    return origins | {name: f"from {names[name]}" for name in ("capacity", "cost", "b", "power") if name in names}


def _field(name: str, cell: Cell, typed: bool, decimals: Decimals) -> Cell:
    if name in _NUMBERS:
        number = decimals.number(cell, f"the {name}")
        if name == "capacity" and number < 0:
            raise InputError(f"the capacity must be zero or more, not {cell}. For no limit, write inf.")
        return number
    if name in _FLAGS:
        return read_flag(cell, name)
    if name == "initial_path":
        return read_path(cell)
    is_value = name == "period" and not is_error(cell)
    label = cell if typed else read_value(cell, decimals) if is_value else read_name(cell)
    try:
        hash(label)
    except TypeError:
        raise InputError(f"the {name} must be text, a number or a tuple, not {label!r:.80}") from None
    return label


def _check_columns(sheet: Sheet, columns: Mapping[str, int], options: Options) -> None:
    kind = str(sheet.kind)
    others = [cell for i, cell in enumerate(sheet.header) if cell is not None and i not in columns.values()]
    wanted = {"nodes": [], "arcs": ["capacity", "cost"], "demands": ["amount"]}[kind]
    absent = [name for name in wanted if name not in columns and name not in options.headers.given]
    if typo := misspelling(others, absent):
        raise InputError(
            f"there is no column {typo[1]!r}, but there is {typo[0]!r}. Pass columns={{{typo[1]!r}: {typo[0]!r}}} "
            f"to read it, or columns={{{typo[1]!r}: None}} to do without."
        )
    for name in (*ENDS[kind], *(["amount"] if kind == "demands" else [])):
        if name not in columns:
            there = listing((cell for cell in sheet.header if cell is not None), most=30)
            raise InputError(
                f"no column gives the {name} of the {kind}. Pass columns={{{name!r}: 'NAME'}}, of {there}."
            )


def _data_rows(sheet: Sheet, columns: Mapping[str, int]) -> tuple[list[Row], dict[int, str]]:
    """Without a row of units below the header; and those units by column."""
    rows, units = list(sheet.rows), {}
    ends = [columns[name] for name in ENDS[str(sheet.kind)]]
    nameless = rows and not sheet.typed and all(cell_at(rows[0][1], end) in (None, "-") for end in ends)
    if nameless and set(filled(rows[0][1])) - set(ends) and not any(map(is_number, rows[0][1])):
        line, cells = rows.pop(0)
        units = {i: unit_of(cells[i]) or str(cells[i]) for i in filled(cells)}
        sheet.warn("the row is taken for units, and is not read", line)
    return rows, units


def _ends_in_sums(nodes: list[Record]) -> bool:
    """A node may be called Total, but hardly lies at the sum of the others."""
    if len(nodes) < 2 or not is_total(nodes[-1].fields["id"]):
        return False
    *others, last = (node.fields["attributes"] | node.fields for node in nodes)
    measures = ["x"] if "x" in last else [name for name, value in last.items() if type(value) in (int, float)]
    sums = {name: sum(n[name] for n in others if type(n.get(name)) in (int, float)) for name in measures}
    return bool(sums) and all(math.isclose(last[name], total, rel_tol=1e-3) for name, total in sums.items())


def _are_ids(sheet: Sheet, rows: list[Row], columns: Mapping[str, int], options: Options) -> bool:
    """A column such as `name` gives the ids only if it can, and is otherwise an attribute."""
    if "id" in options.headers.given or (plain(sheet.header[columns["id"]]).endswith("id") and not sheet.typed):
        return True
    ids = [(cell_at(cells, columns["id"]), cell_at(cells, columns.get("period"))) for _, cells in rows]
    return all(id is not None for id, _ in ids) and len(set(map(repr, ids))) == len(ids)


def _attribute_columns(sheet: Sheet, rows: list[Row], taken: Iterable[int]) -> dict[Hashable, int]:
    extras: dict[Hashable, int] = {}
    named = set(filled(sheet.header))
    for column in sorted(named - set(taken)):
        name = sheet.header[column]
        name = name.removeprefix(ATTRIBUTE) if isinstance(name, str) else str(name)
        extras[f"{name} ({column + 1})" if name in extras else name] = column
    # Cells to the left of the header are the index that pandas writes.
    first = min(named)
    if stray := [line for line, cells in rows for i in filled(cells) if i > first and i not in named]:
        sheet.warn(f"cells under no header are not read: {len(stray)}", stray[0])
    return extras


def _fill_capacities(
    sheet: Sheet, records: list[Record], listed: bool, others: list[Hashable], options: Options
) -> None:
    missing, default = [record for record in records if "capacity" not in record.fields], options.default_capacity
    is_bought = "modules" in others or "module_capacity" in others
    count = f"{len(missing)} of {len(records)} links"
    if missing and listed and default is None:
        where = f"{sheet.counted_in}{'s' * (len(missing) > 1)} {listing((record.line for record in missing), 5)}"
        raise sheet.error(
            f"the capacity is missing on {count} ({where}). Fill it in, with inf for no limit, "
            "or give them one, such as default_capacity=100.",
            missing[0].line,
        )
    if missing and listed:
        sheet.warn(f"{count} have no capacity, and get {default:g}")
    elif missing and default is None and "capacity" not in options.headers.given and not is_bought:
        read = f", or read them with columns={{'capacity': 'NAME'}} from one of {listing(others)}" if others else ""
        sheet.warn(
            f"no capacities are listed, so every arc is unlimited. Give one, such as default_capacity=100{read}."
        )
    for record in missing:
        record.fields["capacity"] = math.inf if default is None else default
