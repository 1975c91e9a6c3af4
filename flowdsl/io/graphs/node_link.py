"""networkx's node-link JSON, with demands as the topohub package gives them."""

from collections.abc import Sequence

from flowdsl._util.errors import InputError
from flowdsl._util.types import Json
from flowdsl.io.graphs.attributes import AttributedGraph, Items
from flowdsl.io.native.fields import field, typed
from flowdsl.io.native.json_values import parse_json
from flowdsl.io.text.source import TextFile

_EDGES = ("edges", "links")  # networkx has written both


def recognises(file: TextFile) -> bool:
    if not (file.text.lstrip().startswith("{") and any(f'"{key}"' in file.text for key in _EDGES)):
        return False
    keys = typed(parse_json(file), dict, "the graph").keys()
    return "nodes" in keys and bool(keys & _EDGES) and not keys & {"arcs", "format"}


def read_graph(file: TextFile) -> AttributedGraph:
    document = typed(parse_json(file), dict, "the graph")
    with file.at():
        if all(key in document for key in _EDGES):
            raise InputError("the graph has both 'edges' and 'links'. Join them.")
        nodes = _items(field(document, "nodes", list), "node")
        edges = _items(field(document, "edges" if "edges" in document else "links", list), "edge")
        if not any("id" in data for _, data in nodes):  # edges then refer to positions, as in D3
            nodes = [(position, data | {"id": position - 1}) for position, data in nodes]
        graph = document.get("graph")
        demands = document.get("demands") or (graph.get("demands") if isinstance(graph, dict) else None)
        return AttributedGraph(file, field(document, "directed", bool, False), nodes, edges, _demands(demands or []))


def _demands(demands: Json) -> Items:
    """`{source: {target: amount}}`, or a list of objects or of triples."""
    if isinstance(demands, dict):
        rows = ((source, typed(row, dict, f"the demands of {source!r}")) for source, row in demands.items())
        demands = [[source, target, amount] for source, row in rows for target, amount in row.items()]
    keys = ("source", "target", "amount")
    listed = typed(demands, list, "'demands'")
    return _items([dict(zip(keys, d, strict=True)) if type(d) is list and len(d) == 3 else d for d in listed], "demand")


def _items(records: Sequence[Json], what: str) -> Items:
    items = []
    for position, record in enumerate(records, 1):
        data = typed(record, dict, f"{what} {position}")
        items.append((position, data | {key: _label(data[key]) for key in data.keys() & {"id", "source", "target"}}))
    return items


def _label(value: object) -> object:
    """A tuple is written as a list."""
    if isinstance(value, dict):
        raise InputError(f"an id must be text, a number or a list of those, not {value!r:.80}")
    if isinstance(value, list):
        return tuple(map(_label, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value
