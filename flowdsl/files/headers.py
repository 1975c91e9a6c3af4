"""Which column of a table holds which field."""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any

from flowdsl.errors import InputError, listing, suggestion
from flowdsl.tables import ATTRIBUTE

_FROM = "tail source from src origin orig start u o node1 nodea aend init"
_TO = "head target to dst dest destination sink end v d node2 nodeb bend zend nodez term"
_RATES = "bandwidth bw mbps gbps kbps bps"
_PERIOD = "period periods timeperiod timeslot"

# For each kind of table and each field, the headers that mean it.
SYNONYMS = {
    "nodes": {
        "id": "id node nodeid nodes nodename name label site city",
        "x": "x longitude lon long lng xcoord xcoordinate",
        "y": "y latitude lat ycoord ycoordinate",
        "through": "through",
    },
    "arcs": {
        "id": "id arcid linkid edgeid arc link edge name label",
        "tail": _FROM,
        "head": _TO,
        "period": _PERIOD,
        "capacity": f"capacity capacities cap capa linkspeedraw {_RATES}",
        "cost": "cost costs price",
        "transit": "transit transittime traveltime",
        "undirected": "undirected shared",
        "duplex": "duplex bidirectional twoway",
        "directed": "directed",
        "active": "active enabled",
    },
    "demands": {
        "id": "id demandid commodity commodityid name label",
        "source": _FROM,
        "target": _TO,
        "period": _PERIOD,
        "amount": f"amount demand demands demandvalue volume traffic flow quantity qty trips value size rate {_RATES}",
        "initial_path": "initialpath",
    },
}
FIELDS = (*dict.fromkeys(name for fields in SYNONYMS.values() for name in fields), "name")
_NAMES = {kind: {name: words.split() for name, words in fields.items()} for kind, fields in SYNONYMS.items()}
_TWINS = {"tail": "source", "source": "tail", "head": "target", "target": "head"}
_FILLERS = {"link", "arc", "edge", "node", "id", "name", "site", "city", "zone", "max", "unit", "per", "total", "in"}
_TITLES = {
    "nodes": {"node", "nodes", "sites", "vertices"},
    "arcs": {"arc", "arcs", "link", "links", "edge", "edges", "topology"},
    "demands": {"demand", "demands", "traffic", "trips", "od", "commodities", "flows", "requests"},
}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_UNIT = re.compile(r"[\s_]([kmgt]?(?:bps|bits?|b(?:it)?[/_]s)|kg|tons|tonnes|eur|usd)$", re.IGNORECASE)


class Headers:
    """The usual synonyms, and the user's own `columns`: for a field, its header, or None to read nothing."""

    def __init__(self, columns: Mapping[str, str | None] | None = None) -> None:
        if not isinstance(columns, Mapping | None):
            raise InputError(f"columns must map fields to headers, as in {{'cost': 'km'}}, not {columns!r}")
        self.given = dict(columns or {})
        for name in self.given:
            if name not in FIELDS:
                known = listing(FIELDS, most=len(FIELDS))
                raise InputError(f"columns has no field {name!r}.{suggestion(name, FIELDS)} The fields are {known}.")

    def candidates(self, header: Sequence[Any], kind: str) -> dict[str, list[int]]:
        """For each field that has any, the columns that fit it best."""
        keys = [_keys(cell) if isinstance(cell, str) else ("", "", "") for cell in header]
        asked = {name: self.given.get(name, self.given.get(_TWINS.get(name, ""))) for name in _NAMES[kind]}
        chosen = {name: columns_named(header, own) for name, own in asked.items()}
        taken = {column for columns in chosen.values() for column in columns}
        found = {}
        for name, synonyms in _NAMES[kind].items():
            refused = name in self.given and self.given[name] is None
            free = [] if refused else [(i, key) for i, key in enumerate(keys) if i not in taken]
            ranks = (
                chosen[name],
                [i for i, key in free if key[1] == name],
                [i for i, key in free if key[1] == _TWINS.get(name)],
                [i for word in synonyms if len(word) > 1 for i, key in free if key[1] == word],
                [i for i, key in free if key[2] in synonyms and len(key[2]) > 1 and name != "id"],
                [i for i, key in free if key[1] in synonyms],  # a single letter
            )
            if best := next(filter(None, ranks), None):
                found[name] = best
        return found

    def find(self, header: Sequence[Any], kind: str) -> dict[str, int]:
        """The column of each field that is there."""
        found = self.candidates(header, kind)
        for name, columns in found.items():
            if len(columns) > 1 and name not in ("id", "x", "y"):
                rivals = [header[column] for column in columns]
                repair = f"pass columns={{{name!r}: {rivals[0]!r}}}" if len(set(rivals)) > 1 else "remove one"
                raise InputError(f"the {name} could be any of {listing(rivals)}. Rename the others, or {repair}.")
        return {name: columns[0] for name, columns in found.items()}

    def check_found(self, headers: Sequence[Sequence[Any]]) -> None:
        """Refuse a column that was asked for, and is in none of the tables."""
        known = list(dict.fromkeys(str(cell) for header in headers for cell in header if cell is not None))
        for name, asked in self.given.items():
            if asked is not None and name != "name" and not columns_named(known, asked):
                there = f"There are {listing(known, most=30)}.{suggestion(asked, known)}"
                raise InputError(f"no column {asked!r} is there to give the {name}. {there}")


def columns_named(header: Sequence[Any], name: Any) -> list[int]:
    """Those with this very header, or else with it in another case or spacing."""
    if name is None:
        return []
    texts = {i: str(cell) for i, cell in enumerate(header) if cell is not None}
    exact, key = [i for i, text in texts.items() if text == str(name)], _keys(str(name))[0]
    return exact or [i for i, text in texts.items() if key and _keys(text)[0] == key]


def plain(header: Any) -> str:
    """A header in lower case, without spacing or unit."""
    return _keys(header)[1] if isinstance(header, str) else ""


def is_rate(header: Any) -> bool:
    """Whether it would name a capacity as well as an amount."""
    return isinstance(header, str) and _keys(header)[2] in _RATES.split()


def unit_of(header: Any) -> str:
    match = _BRACKETS.search(str(header)) or _UNIT.search(str(header))
    return match[1].strip() if match else ""


def kind_in_title(title: str) -> str | None:
    kinds = [kind for kind, words in _TITLES.items() if words.intersection(_words(title))]
    return kinds[0] if len(kinds) == 1 else None


@functools.lru_cache(maxsize=4096)
def _keys(header: str) -> tuple[str, str, str]:
    """Without case and spacing; without its unit too; and without words such as "node" in "From node" too."""
    if header.startswith(ATTRIBUTE) or len(header) > 200:
        return "", "", ""
    words = _words(_UNIT.sub("", _BRACKETS.sub("", header).strip()))
    return "".join(_words(header)), "".join(words), "".join(word for word in words if word not in _FILLERS)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())
