"""Columns whose header alone does not settle their meaning: read where their cells do, and otherwise named."""

from collections.abc import Iterator, Mapping

from flowdsl._util.errors import listing
from flowdsl._util.types import Cell
from flowdsl.io.tables.cells import FLAG_WORDS, FLAGS, flag_word
from flowdsl.io.tables.decimals import is_number
from flowdsl.io.tables.headers import IF_SIGNED, Headers, is_vague, plain, same_unit, words_of
from flowdsl.io.tables.sheet import Row, Sheet, cell_at, filled
from flowdsl.io.tables.tabulate import ATTRIBUTE
from flowdsl.io.tables.unread import SUGGESTIVE, Unread, by_columns, equals, joined, looks_binding

_BACKWARDS = {"reverse", "rev", "backward", "backwards", "return", "opposite", "ba"}


def is_suggestive(header: Cell) -> bool:
    """Whether a column with this header would be read or remarked on."""
    if str(header).startswith(ATTRIBUTE):
        return False
    suggests = any(plain(header) in words for words in SUGGESTIVE.values())
    return suggests or _is_backwards(header) or looks_binding(header) or plain(header) == "alloweduses"


class UnusedColumns:
    """The columns of a table that give no field."""

    def __init__(self, sheet: Sheet, rows: list[Row], columns: Mapping[str, int], headers: Headers) -> None:
        self.sheet, self.rows, self.columns, self.headers = sheet, rows, dict(columns), headers
        self.meant: dict[str, int] = {}
        self.unread = Unread(str(sheet.kind), {})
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

    def attributes(self) -> dict[str, int]:
        """The columns that stay attributes and have a meaning too, such as the `b` of a BPR curve."""
        position = {self.sheet.header[i]: i for i in reversed(self.cells)}
        found = self.headers.attributes({name: self.cells[i] for name, i in position.items()}, str(self.sheet.kind))
        self.meant = {name: position[own] for name, own in found.items()}
        vague = plain(found.get("supply")) in IF_SIGNED and not self.headers.names("supply")
        if vague and not any(str(cell).startswith(("-", "−")) for cell in self.cells[self.meant["supply"]]):
            del self.meant["supply"]
        return self.meant

    def report(self) -> None:
        """One warning, which says for each ambiguity how to settle it."""
        header, kind = self.sheet.header, str(self.sheet.kind)
        used = {i for name, i in self.meant.items() if name not in ("length", "toll") or self.sheet.chosen.get(name)}
        backwards = {i for i in self.cells if self.sheet.by_hand and kind == "arcs" and _is_backwards(header[i])}
        self.unread = Unread(kind, {header[i]: cells for i, cells in self.cells.items() if i not in used | backwards})
        self.unread.named.update(header[i] for i in self.meant.values())
        self.unread.named.update(name for name in header if plain(name) in self.sheet.chosen)  # put aside by a dialect
        chosen = [name for name in ("cost", "transit") if self.headers.names(name)]
        defaults = [name for name in ("cost", "transit") if kind == "arcs" and name not in (*self.columns, *chosen)]
        time = cell_at(header, self.columns.get("transit"))
        if "cost" in defaults and "transit" not in chosen and plain(time) not in ("", "transit"):
            self.unread.columns[time] = [1]  # a travel time is as often what a route costs
        if self.sheet.has_own_columns and not self.sheet.by_hand:  # which leave out a transit time that is never set
            defaults = []
        guessed = self.sheet.by_hand and kind != "nodes"
        said = [*(self._alternatives() if guessed else ()), *self.unread.sentences(defaults, chosen, self.meant)]
        if said := [*said, *(self._defaults() if guessed else ())]:
            self.sheet.warn(joined(said))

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
                taken, numeric = header[self.columns[name]], self.unread.numeric()
                empty = name == "cost" and all(equals(cell_at(row, self.columns[name]), 0) for _, row in self.rows)
                others = [header[i] for i in alternatives[name] if header[i] in numeric]
                if others := others or (numeric if is_vague(taken) or empty else []):
                    yield self.unread.offer(f"the {name} is read from {taken!r}{', which is 0' * empty}", name, others)

    def _defaults(self) -> Iterator[str]:
        header, of_arcs = self.sheet.header, self.sheet.kind == "arcs"
        changing = [i for i in self._suggesting("period") if len(set(map(str, self.cells[i]))) > 1]
        if changing and (not of_arcs or len(set(self._ends())) < len(self.rows)):  # or it is the year of building
            yield self.unread.offer("all rows hold at once, with no periods", "period", [header[i] for i in changing])
        if not of_arcs:
            return
        for name, default in (("active", "every arc is active"), ("directed", "each row is one arc")):
            for i in self._suggesting(name):
                held = listing(dict.fromkeys(map(str, self.cells[i])), most=4)
                usual = name == "directed" and plain(header[i]) == "dirflag" and held == "'1'"
                if plain(header[i]) != "state" and not usual:  # a state is more often a place
                    yield (
                        f"{default}, though {header[i]!r} holds {held}. "
                        f"Give a column {name!r} of yes and no, or pass columns={{{name!r}: None}}."
                    )
        if backwards := [header[i] for i in self.cells if _is_backwards(header[i])]:
            yield f"nothing is read from {listing(backwards)}. Give each direction a row of its own."
        lanes = None if self.headers.names("lanes") or self.headers.names("capacity") else self.meant.get("lanes")
        if lanes is not None and "capacity" in self.columns and not all(equals(n, 1) for n in self.cells[lanes]):
            advice = by_columns("lanes", header[lanes])
            yield f"each capacity is for the whole link. If it is for one lane, pass {advice}."
        for i, cells in self.cells.items():
            if plain(header[i]) == "alloweduses" and len(set(map(str, cells))) > 1:
                yield f"every arc is open to all demands, whatever {header[i]!r} says. Remove the rows that are not."

    def _suggesting(self, name: str) -> list[int]:
        if name in self.columns or self.headers.names(name):
            return []
        return [i for i in self.cells if plain(self.sheet.header[i]) in SUGGESTIVE[name]]

    def _ends(self) -> list[tuple[str, str]]:
        tail, head = self.columns["tail"], self.columns["head"]
        return [(str(cell_at(row, tail)), str(cell_at(row, head))) for _, row in self.rows]

    def _lists_both_ways(self, column: int, known: Mapping[str, bool]) -> bool:
        """Whether each two-way street has a row for each direction already, as in exports of road maps."""
        flags = (known.get(flag_word(cell_at(row, column)), True) for _, row in self.rows)
        two_way = {ends for ends, one_way in zip(self._ends(), flags, strict=True) if not one_way}
        return bool(two_way) and all((head, tail) in two_way for tail, head in two_way)


def _is_backwards(header: Cell) -> bool:
    words = set(words_of(str(header)))
    return bool(words & _BACKWARDS and words & {"capacity", "cap", "bandwidth", "cost"})
