"""Name the columns that go unread though they could change the answer. Every reader reports through this module."""

import math
import re
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence

from flowdsl._util.errors import listing
from flowdsl._util.types import Cell
from flowdsl.io.tables.decimals import is_number, readings
from flowdsl.io.tables.headers import ATTRIBUTES, bare_words, is_share, plain
from flowdsl.io.tables.sheet import present

Columns = Mapping[Hashable, Sequence[Cell]]  # for each header or attribute, the values that are not empty
Spelling = Callable[[str, Hashable], str]  # the argument that reads a field from a column

SUGGESTIVE = {
    "transit": ("time", "duration", "leadtime", "days", "hours", "minutes", "traveltime", "transittime"),
    "period": ("year", "quarter", "month", "week", "day", "date", "hour", "time", "timestamp", "season", "scenario"),
    "directed": ("oneway", "direction", "dir", "dirflag"),
    "active": ("status", "state", "open", "closed", "disabled", "inactive"),
    "unit": ("unit", "units", "uom", "capacityunit", "demandunit"),
}
_DEFAULTS = {"capacity": "every arc is unlimited", "cost": "every cost is 1", "transit": "every transit time is 1"}
_DESIGN_COSTS = ("fixed_cost", "modules", "module_cost")
_LIKE_COSTS = ("weight", "length", "distance", "dist", "km", "miles", "metric")
_SERIALS = {"id", "no", "nr", "number", "code", "index", "row", "unnamed", "key", "osmid", "type"}
# What formats keep as attributes by design. An objective says so where it leaves one of them out.
_KEPT = {*ATTRIBUTES["arcs"], "installed_capacity_cost", "routing_cost", "setup_cost"}

_LOWER = re.compile(r"\b(lower|low|lb|minimum|least)\b|^(lower|min(?!ute|s?$))|^min$|\b(flow|cap|capacity|load) min$")
_UPPER = re.compile(
    r"\b(max|upper|ub|limits?|bound|deadline|due|sla|window|latest|budget|hops|cap|capacity)\b|^(max|upper)|cap$"
)
_COST = re.compile(r"(costs?|prices?|tariffs?|\btolls?|\bfees?|\bfares?|penalty|revenue|profit)\b")
_NO_LIMIT = re.compile(r"speed|height|width|grade|zoom|\b(x|y|lat|lon)\b")


def by_columns(field: str, name: Hashable) -> str:
    return f"columns={{{field!r}: {name!r}}}"


def by_keyword(field: str, name: Hashable) -> str:
    return f"{field}={name!r}"


def columns_of(records: Iterable[Mapping[str, Cell]]) -> dict[Hashable, list[Cell]]:
    columns: dict[Hashable, list[Cell]] = {}
    for record in records:
        for name, value in record.items():
            if present(value) is not None:
                columns.setdefault(name, []).append(value)
    return columns


def looks_binding(name: Hashable) -> bool:
    """Whether it is named like a limit or a cost."""
    words = " ".join(bare_words(str(name)))
    return name not in _KEPT and any(pattern.search(words) for pattern in (_LOWER, _UPPER, _COST))


def joined(sentences: Iterable[str]) -> str:
    """As one message that follows the name of a file."""
    return " ".join(each[0].upper() + each[1:] if i else each for i, each in enumerate(sentences))


class Unread:
    """The columns of some nodes, arcs or demands that give no field, and the sentences that name them."""

    def __init__(self, kind: str, columns: Columns, spelling: Spelling = by_columns) -> None:
        self.kind, self.columns, self.spelling = kind, dict(columns), spelling
        self.named: set[Hashable] = set()

    def sentences(
        self, defaults: Collection[str] = (), chosen: Collection[str] = (), meant: Collection[str] = ()
    ) -> Iterator[str]:
        """`defaults` are the fields that no column gave, and `chosen` those whose column the user named.

        `meant` are the attributes with a meaning that other columns gave.
        """
        yield from self._lower_bounds()
        for field in (field for field in _DEFAULTS if field in defaults):
            if names := self._stand_ins(field):
                yield self.offer(_DEFAULTS[field], field, names)
            elif field == "cost" and (prices := [name for name in _DESIGN_COSTS if name in (*meant, *self.columns)]):
                yield (
                    "every cost is 1 for each unit of load, which objective design charges on top of "
                    f"{listing(prices)}. To pay only for capacity, give each arc a cost of 0."
                )
        yield from self._upper_limits()
        if "cost" not in chosen and (names := self._binding(_COST, harmless=0)):
            if self.kind == "arcs":
                yield self.offer(f"nothing is charged for {listing(names)}", "cost", names)
            else:
                yield f"nothing is charged for {listing(names)}. To charge it, add a term to the objective in Python."

    def offer(self, done: str, field: str, names: Sequence[Hashable]) -> str:
        self.named.update(names)
        others = listing(dict.fromkeys(names), joint=" or ")
        return f"{done}. To use {others} instead, pass {self.spelling(field, names[0])}."

    def numeric(self) -> list[Hashable]:
        """Those that measure something: not those that number the rows, or that tell of another field."""
        telling = {word for words in SUGGESTIVE.values() for word in words} - {*SUGGESTIVE["transit"], "units"}
        return [
            name
            for name, cells in self.columns.items()
            if (words := bare_words(str(name))) and not {words[0], words[-1]} & _SERIALS
            if plain(name) not in telling and all(map(is_amount, cells))
        ]

    def _stand_ins(self, field: str) -> list[Hashable]:
        """The likeliest comes first."""
        numeric = [name for name in self.numeric() if not _matches(_LOWER, name) and name not in ("b", "power")]
        if field == "transit":
            return [name for name in numeric if plain(name) in SUGGESTIVE[field]]
        costs = [name for name in self.columns if plain(name) in _LIKE_COSTS]
        costs = [name for name in numeric if _matches(_COST, name)] + costs
        limits = [name for name in numeric if _matches(_UPPER, name)]
        likely, unlikely = (costs, limits) if field == "cost" else (limits, costs)
        return likely + [
            name for name in numeric if name not in unlikely and (field != "cost" or "speed" not in plain(name))
        ]

    def _lower_bounds(self) -> Iterator[str]:
        if names := self._binding(_LOWER, harmless=0):
            repair = "To enforce it, add constraints to the model in Python"
            if self.kind == "arcs":
                repair = f"If it is one on the load, pass {self.spelling('lower_bound', names[0])}"
            yield f"no lower bound is taken from {listing(names)}. {repair}."

    def _upper_limits(self) -> Iterator[str]:
        if not (names := self._binding(_UPPER, harmless=math.inf)):
            return
        done = f"no limit is taken from {listing(names)}"
        if self.kind == "arcs":
            yield f"{done}. If it is the capacity, pass {self.spelling('capacity', names[0])}."
        elif self.kind == "nodes":
            yield f"{done}. If it is the node's capacity, pass {self.spelling('node_capacity', names[0])}."
        else:
            hops = any(re.search("hop|path", plain(name)) for name in names)
            by_hops = "pass max_hops=N for all demands, or " * hops
            yield f"{done}. To enforce it, {by_hops}add constraints to the model in Python."

    def _binding(self, pattern: re.Pattern[str], harmless: float) -> list[Hashable]:
        """Those not yet named that hold numbers or dates, other than the value that would change nothing."""
        names = [
            name
            for name, cells in self.columns.items()
            if name not in self.named and name not in _KEPT and _matches(pattern, name)
            if (pattern is _LOWER or not _matches(_LOWER, name)) and any(_binds(cell, harmless) for cell in cells)
        ]
        self.named.update(names)
        return names


def is_amount(cell: Cell) -> bool:
    return is_number(cell) and not isinstance(cell, bool)


def equals(cell: Cell, value: float) -> bool:
    return value in readings(cell).values() if isinstance(cell, str) else is_amount(cell) and cell == value


def _matches(pattern: re.Pattern[str], name: Hashable) -> bool:
    words = " ".join(bare_words(str(name)))
    return bool(pattern.search(words)) and not _NO_LIMIT.search(words) and not is_share(str(name))


def _binds(cell: Cell, harmless: float) -> bool:
    return (is_amount(cell) or str(cell)[:1].isdigit()) and not equals(cell, harmless)
