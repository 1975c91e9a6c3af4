"""Columns whose header alone does not settle their meaning: read where their cells do, and otherwise named."""

from collections.abc import Iterator, Mapping, Sequence

from flowdsl._util.errors import listing
from flowdsl._util.types import Cell
from flowdsl.io.tables.cells import FLAG_WORDS, FLAGS, flag_word
from flowdsl.io.tables.decimals import is_number
from flowdsl.io.tables.headers import Headers, is_vague, plain, same_unit, words_of
from flowdsl.io.tables.sheet import Row, Sheet, cell_at, filled
from flowdsl.io.tables.tabulate import ATTRIBUTE

_LIKE_COSTS = ("weight", "length", "distance", "dist", "km", "metric")
_SUGGESTIVE = {
    "transit": ("time", "duration", "leadtime", "days", "hours", "minutes"),
    "period": ("year", "quarter", "month", "week", "day", "date", "hour", "time", "timestamp", "season", "scenario"),
    "directed": ("oneway", "direction", "dir"),
    "active": ("status", "state", "open", "closed", "disabled", "inactive"),
    "unit": ("unit", "units", "uom", "capacityunit", "demandunit"),
}
_BACKWARDS = {"reverse", "rev", "backward", "backwards", "return", "opposite", "ba"}
_SERIALS = ("id", "no", "nr", "number", "code", "index", "row", "unnamed")


def is_suggestive(header: Cell) -> bool:
    """Whether a column with this header would be read or remarked on."""
    return _is_backwards(header) or any(plain(header) in words for words in _SUGGESTIVE.values())


class UnusedColumns:
    """The columns of a table of arcs or demands that give no field."""

    def __init__(self, sheet: Sheet, rows: list[Row], columns: Mapping[str, int], headers: Headers) -> None:
        self.sheet, self.rows, self.columns, self.headers = sheet, rows, dict(columns), headers
        free = (i for i in filled(sheet.header) if i not in columns.values())
        marked = {i for i, name in enumerate(sheet.header) if str(name).startswith(ATTRIBUTE)}
        self.cells = {
            i: cells
            for i in free
            if i not in marked and (cells := [cell for _, row in rows if (cell := cell_at(row, i)) is not None])
        }

    def take_flags(self, links: str | None) -> dict[str, int]:
        """The columns such as `status` and `oneway` in which every cell is clear."""
        found = {}
        if not self.sheet.by_hand or self.sheet.kind != "arcs":
            return {}
        for name in ("active", "directed"):
            settled = name == "directed" and (links or self.columns.keys() & {"duplex", "undirected"})
            for i in self._suggesting(name):
                known = FLAG_WORDS[name] | (FLAGS if plain(self.sheet.header[i]) in ("oneway", "open") else {})
                clear = known.keys() >= set(map(flag_word, self.cells[i]))
                if settled or (clear and name == "directed" and self._lists_both_ways(i, known)):
                    del self.cells[i]
                elif clear and name not in found:
                    found[name] = i
                    del self.cells[i]
        self.columns |= found
        return found

    def unit(self) -> str:
        """What a column of units says, if it says one thing."""
        for i in self._suggesting("unit") if self.sheet.by_hand else ():
            units = list(dict.fromkeys(str(cell) for cell in self.cells[i] if not is_number(cell)))
            if not all(same_unit(unit, units[0]) for unit in units):
                self.sheet.warn(f"column {self.sheet.header[i]!r} mixes {listing(units)}. Nothing is converted.")
            elif units:
                return units[0]
        return ""

    def report(self, default_capacity: float | None) -> None:
        """One warning, which says for each ambiguity how to settle it."""
        # Where every arc is left unlimited, the warning of that lists the other columns already.
        unlimited = "capacity" not in self.columns and default_capacity is None and not self.headers.names("capacity")
        ambiguities = [*self._costs(self._numeric() if self.sheet.by_hand and not unlimited else [])]
        if self.sheet.by_hand:
            ambiguities = [*self._alternatives(), *ambiguities, *self._defaults()]
        if ambiguities:
            self.sheet.warn(" ".join([ambiguities[0], *(each[0].upper() + each[1:] for each in ambiguities[1:])]))

    def _alternatives(self) -> Iterator[str]:
        header, fitting = self.sheet.header, self.headers.ranked(self.sheet.header, str(self.sheet.kind))
        alternatives = {name: [i for rank in ranks for i in rank if i in self.cells] for name, ranks in fitting.items()}
        ends = [name for name in ("tail", "head", "source", "target") if name in self.columns]
        settled = any(map(self.headers.names, ends)) or plain(header[self.columns[ends[0]]]) == "tail"
        if not settled and all(alternatives[end] for end in ends):
            other = {end: header[alternatives[end][0]] for end in ends}
            pair = listing((header[self.columns[end]] for end in ends), joint=" and ")
            yield f"the ends are read from {pair}. For the other pair, pass columns={other}."
        for name in ("capacity", "cost", "amount"):
            if name in self.columns and not self.headers.names(name):
                taken, numeric = header[self.columns[name]], self._numeric()
                if others := [i for i in alternatives[name] if i in numeric] or (numeric if is_vague(taken) else []):
                    yield self._offer(f"the {name} is read from {taken!r}", name, others)

    def _costs(self, numeric: list[int]) -> Iterator[str]:
        if self.sheet.kind == "arcs" and "cost" not in self.columns and not self.headers.names("cost"):
            like = [i for i in self.cells if plain(self.sheet.header[i]) in _LIKE_COSTS]
            if others := like + numeric:
                yield self._offer("every cost is 1", "cost", others)

    def _defaults(self) -> Iterator[str]:
        header, of_arcs = self.sheet.header, self.sheet.kind == "arcs"
        times = [i for i in self._suggesting("transit") if of_arcs and all(map(is_number, self.cells[i]))]
        if times:
            yield self._offer("every transit time is 1", "transit", times)
        changing = [i for i in self._suggesting("period") if len(set(map(str, self.cells[i]))) > 1]
        if changing and (not of_arcs or len(set(self._ends())) < len(self.rows)):  # or it is the year of building
            yield self._offer("all rows hold at once, with no periods", "period", changing)
        if not of_arcs:
            return
        for name, default in (("active", "every arc is active"), ("directed", "each row is one arc")):
            for i in self._suggesting(name):
                held = listing(dict.fromkeys(map(str, self.cells[i])), most=4)
                if plain(header[i]) != "state":  # which is more often a place
                    yield (
                        f"{default}, though {header[i]!r} holds {held}. "
                        f"Give a column {name!r} of yes and no, or pass columns={{{name!r}: None}}."
                    )
        if backwards := [header[i] for i in self.cells if _is_backwards(header[i])]:
            yield f"nothing is read from {listing(backwards)}. Give each direction a row of its own."

    def _offer(self, done: str, name: str, others: Sequence[int]) -> str:
        names = [self.sheet.header[i] for i in dict.fromkeys(others)]
        return f"{done}. To use {listing(names, joint=' or ')} instead, pass columns={{{name!r}: {names[0]!r}}}."

    def _suggesting(self, name: str) -> list[int]:
        if name in self.columns or self.headers.names(name):
            return []
        return [i for i in self.cells if plain(self.sheet.header[i]) in _SUGGESTIVE[name]]

    def _numeric(self) -> list[int]:
        """Without those that number the rows, or that tell of another field."""

        def is_measure(header: Cell) -> bool:
            other = is_suggestive(header) and plain(header) not in (*_SUGGESTIVE["transit"], "units")
            return not other and bool(words := words_of(str(header))) and not {words[0], words[-1]} & set(_SERIALS)

        return [
            i for i, cells in self.cells.items() if is_measure(self.sheet.header[i]) and all(map(_is_amount, cells))
        ]

    def _ends(self) -> list[tuple[str, str]]:
        tail, head = self.columns["tail"], self.columns["head"]
        return [(str(cell_at(row, tail)), str(cell_at(row, head))) for _, row in self.rows]

    def _lists_both_ways(self, column: int, known: Mapping[str, bool]) -> bool:
        """Whether each two-way street has a row for each direction already, as in exports of road maps."""
        flags = (known.get(flag_word(cell_at(row, column)), True) for _, row in self.rows)
        two_way = {ends for ends, one_way in zip(self._ends(), flags, strict=True) if not one_way}
        return bool(two_way) and all((head, tail) in two_way for tail, head in two_way)


def _is_amount(cell: Cell) -> bool:
    return is_number(cell) and not isinstance(cell, bool)


def _is_backwards(header: Cell) -> bool:
    words = set(words_of(str(header)))
    return bool(words & _BACKWARDS and words & {"capacity", "cap", "bandwidth", "cost"})
