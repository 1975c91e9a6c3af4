"""GML, as networkx parses it."""

import re
from typing import Any

from flowdsl.io.graphs.attributes import AttributedGraph, Items
from flowdsl.io.tables.cells import read_flag
from flowdsl.io.text.limits import check_nesting
from flowdsl.io.text.source import TextFile, excerpt

_START = re.compile(r"\bgraph\s*\[\s*[#A-Za-z]")
_STRING_OR_COMMENT = re.compile(r'"[^"]*"|#.*')
_BARE_EXPONENT = re.compile(rf"{_STRING_OR_COMMENT.pattern}|(?<![\w.])(\d+)(?=[eE][+-]?\d)")
_PLACE = re.compile(r" at \((\d+), \d+\)$")


def recognises(file: TextFile) -> bool:
    return "node" in file.text and bool(_START.search(file.text))


def read_graph(file: TextFile) -> AttributedGraph:
    graph = _parse(file).get("graph")
    if not isinstance(graph, dict):
        raise file.error("expected one graph [ ... ]")
    with file.at():
        directed = read_flag(graph.get("directed", 0), "'directed'")
    return AttributedGraph(file, directed, _items(file, graph, "node"), _items(file, graph, "edge"))


def _parse(file: TextFile) -> dict[str, Any]:
    """As an attribute of an empty graph, so that networkx keeps parallel edges, repeated labels and the order."""
    import networkx as nx

    with file.at():
        check_nesting(file.text, _STRING_OR_COMMENT, "GML")
    lines = _BARE_EXPONENT.sub(_mended, file.text).split("\n")
    try:
        return nx.parse_gml(["graph [ file [", *lines, "] ]"], label=None).graph["file"]
    except (nx.NetworkXError, AttributeError, IndexError, TypeError, ValueError) as error:
        place = _PLACE.search(str(error))
        line = int(place[1]) - 1 if place else None
        if line is not None and line > len(lines):
            raise file.error("the brackets of the GML do not match. The file may be truncated.") from None
        raise file.error(f"invalid GML: {excerpt(_PLACE.sub('', str(error)))}", line) from None


def _mended(match: re.Match[str]) -> str:
    """networkx would read 1e+9 as 1 and a key e, and stumbles on quotation marks that are not paired in a line."""
    if match[1]:
        return match[1] + ".0"
    return "" if match[0].startswith("#") else match[0].replace("\n", " ") + "\n" * match[0].count("\n")


def _items(file: TextFile, graph: dict[str, Any], key: str) -> Items:
    items = graph.get(key, [])
    items = items if isinstance(items, list) else [items]
    if not all(isinstance(item, dict) for item in items):
        raise file.error(f"each {key} must be written as {key} [ ... ]")
    return list(enumerate(items, 1))
