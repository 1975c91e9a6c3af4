"""Converting a networkx graph into a network."""

import dataclasses
import enum
import itertools
import math
import numbers
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from flowdsl._util.errors import InputError, inside, listing, suggestion
from flowdsl._util.spelling import misspelling
from flowdsl.io.commodities import Balances, add_commodities, has_both_signs
from flowdsl.io.tables.headers import IF_SIGNED, OF_COSTS, Headers, plain
from flowdsl.io.tables.sheet import present
from flowdsl.io.tables.unread import Unread, by_keyword, columns_of, is_amount, joined
from flowdsl.io.text.source import warn
from flowdsl.network.network import Network
from flowdsl.network.records import Arc, Demand

AttributesOf = Mapping[Any, Mapping[str, Any]]


class _Default(enum.Enum):
    IF_PRESENT = "the attribute with the keyword's own name, if the graph has it"


IF_PRESENT = _Default.IF_PRESENT
EdgeValue = str | float | None | _Default


def from_networkx(graph: Any, demands: Iterable[Any] = (), **keywords: Any) -> Network:
    """Convert one graph, or a list with one for each period."""
    return (convert_periods if isinstance(graph, list | tuple) else convert)(graph, demands, **keywords)


def convert(
    graph: Any,
    demands: Iterable[object] = (),
    *,
    capacity: EdgeValue = IF_PRESENT,
    cost: EdgeValue = IF_PRESENT,
    transit: EdgeValue = IF_PRESENT,
    undirected: str = "duplex",
    id: str | None = None,
    pos: str | Mapping[Any, Any] | None = None,
    x: str | None = None,
    y: str | None = None,
    name: str | None = None,
    periods: int | None = None,
    node_demand: str | _Default | None = IF_PRESENT,
    lower_bound: str | _Default | None = IF_PRESENT,
    node_capacity: str | _Default | None = IF_PRESENT,
) -> Network:
    """Convert a `Graph`, `DiGraph`, `MultiGraph` or `MultiDiGraph`.

    `demands` lists `(source, target, amount)`, or maps `(source, target)` to an amount; those keys become the ids.
    Without them, the node attribute `node_demand` gives what each node needs, negative for a supply, as in networkx.

    `capacity`, `cost` and `transit` each name an edge attribute, give one number for all edges, or are None to
    read nothing. An edge of an undirected graph becomes two arcs that each have its capacity (`"duplex"`), or one arc
    that carries both directions (`"shared"`). An arc's id is `(u, v)` or `(u, v, key)`, unless `id` names an attribute.

    `lower_bound` names an edge attribute, and `node_capacity` a node attribute. Some edges or nodes may lack them.

    Coordinates come from `pos`, a node attribute or a layout dict, or else from the node attributes `x` and `y`.
    """
    if not all(hasattr(graph, method) for method in ("is_directed", "is_multigraph", "nodes", "edges")):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}")
    if undirected not in ("duplex", "shared"):
        raise InputError(f"undirected must be 'duplex' or 'shared', not {undirected!r}")
    if undirected == "shared" and graph.is_directed():
        raise InputError("undirected='shared' needs an undirected graph. Convert it with graph.to_undirected().")

    rows = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    edges = {tuple(row[:-1]): row[-1] for row in rows}
    keywords = {"capacity": capacity, "cost": cost, "transit": transit, "id": id}
    attribute_of, constants = _edge_keywords(edges, keywords)
    duplex = undirected == "duplex" and not graph.is_directed()
    unread = columns_of({key: data[key] for key in data if key not in attribute_of.values()} for data in edges.values())
    meant = {name: own for name, own in Headers().attributes(unread, "arcs").items() if name in OF_COSTS}
    least = _limit_attribute(edges, "arcs", "lower_bound", lower_bound)
    most = _limit_attribute(graph.nodes, "nodes", "node_capacity", node_capacity)
    arcs = _arcs(edges, attribute_of, meant, constants | {"undirected": undirected == "shared"}, duplex)
    network = Network(
        (arc | _field(arc["attributes"], least, "lower_bound") for arc in arcs),
        _demands(demands),
        (node | _field(node["attributes"], most, "capacity") for node in _nodes(graph.nodes, pos, x, y)),
        name=str(graph.name) if name is None else name,
        periods=periods,
    )
    left = [keyword for keyword, value in keywords.items() if value is IF_PRESENT]
    unread = {key: own for key, own in unread.items() if key not in (meant.get("b"), meant.get("power"), least)}
    of_edges = Unread("arcs", unread, by_keyword)
    if said := joined(of_edges.sentences(set(left) - set(attribute_of), set(keywords) - set(left), meant)):
        warn(f"the graph's edges: {said}")
    others = {node: {key: data[key] for key in data if key != most} for node, data in graph.nodes.items()}
    _read_nodes(network, others, node_demand)
    return network


def _limit_attribute(items: AttributesOf, kind: str, field: str, given: str | _Default | None) -> str | None:
    """The attribute that gives a field: the one named, or by default one that a table's column could be named."""
    if given is IF_PRESENT:
        names = [name for name in _attribute_names(items) if isinstance(name, str)]
        return next((names[i] for i in Headers().candidates(names, kind).get(field, ())), None)
    if given is not None:
        if not isinstance(given, str):
            raise InputError(f"{field} must name an attribute, not {given!r}")
        _check_exists(items, "edge" if kind == "arcs" else "node", field, given)
    return given


def _field(data: Mapping[str, Any], attribute: str | None, field: str) -> dict[str, Any]:
    return {} if attribute is None or present(data.get(attribute)) is None else {field: data[attribute]}


def _read_nodes(network: Network, nodes: AttributesOf, attribute: str | _Default | None) -> None:
    if said := joined(_add_balances(network, nodes, attribute)):
        warn(f"the graph's nodes: {said}")


def _add_balances(network: Network, nodes: AttributesOf, attribute: str | _Default | None) -> Iterator[str]:
    """Make demands of the nodes' own, and say what of the nodes is not read."""
    columns = columns_of(nodes.values())
    if isinstance(attribute, str):
        _check_exists(nodes, "node", "node_demand", attribute)
        signs: dict[Any, int] = {attribute: -1}
    else:
        found = Headers().attributes({key: own for key, own in columns.items() if plain(key) not in IF_SIGNED}, "nodes")
        signs = {found[name]: sign for name, sign in (("supply", 1), ("demand", -1)) if attribute and name in found}
    yield from Unread("nodes", {key: own for key, own in columns.items() if key not in signs}, by_keyword).sentences()
    if not signs:
        return
    if network.demands and attribute is IF_PRESENT:
        yield f"no demands are made of {listing(signs)}, since demands are given. To confirm, pass node_demand=None."
        return
    for key in signs:
        if wrong := [value for value in columns.get(key, ()) if isinstance(value, str) or not is_amount(value)]:
            raise InputError(f"the node attribute {key!r} must be a number, not {wrong[0]!r}")
    balance = dict.fromkeys(nodes, 0.0)
    for (node, data), (key, sign) in itertools.product(nodes.items(), signs.items()):
        balance[node] += sign * data[key] if present(data.get(key)) is not None else 0
    balances: Balances = {None: {node: [value] for node, value in balance.items()}}
    if has_both_signs(balances):
        add_commodities(network, balances)
    else:
        yield f"no demands are made of {listing(signs)}, which needs a negative demand where the flow enters."


def convert_periods(graphs: Sequence[Any], demands: Iterable[Any] = (), **keywords: Any) -> Network:
    """Convert one graph for each period. A demand's ends and amount may be lists, with one value for each."""
    if keywords.pop("periods", len(graphs)) != len(graphs):
        raise InputError(f"{len(graphs)} graphs make {len(graphs)} periods: leave out periods")
    demands = list(_demands(demands))
    quiet: dict[str, Any] = {"node_demand": None} if demands else {}
    networks, turned = [], dict[Hashable, Arc]()
    for t, graph in enumerate(graphs):
        with inside(f"the graph of period {t}"):
            network = convert(graph, **quiet | keywords)
        arcs = list(network.arcs.values())
        if not graph.is_directed():  # an edge keeps the direction in which it was first listed
            arcs = [_as_before(arc, turned, by_ends=keywords.get("id") is None) for arc in arcs]
        nodes, commodities = network.nodes.values(), network.commodities.values()
        networks.append(Network(arcs, _by_ends(network), nodes, name=network.name, commodities=commodities))
    whole = Network.from_periods(networks)
    listed = [*whole.demands.values(), *demands]
    arcs, nodes, commodities = list(whole.arcs.values()), whole.nodes.values(), whole.commodities.values()
    network = Network(arcs, listed, nodes, name=whole.name, periods=len(graphs), commodities=commodities)
    if demands and "node_demand" not in keywords:
        _read_nodes(network, graphs[0].nodes, IF_PRESENT)  # which only names what the demands displace
    return network


def _by_ends(network: Network) -> list[Demand]:
    """The demands made of the nodes' own, under ids that match from one period to the next."""
    return [dataclasses.replace(each, id=(each.source, each.target)) for each in network.demands.values()]


def _as_before(arc: Arc, known: dict[Hashable, Arc], by_ends: bool) -> Arc:
    twin: Any = (arc.head, arc.tail, *arc.id[2:]) if by_ends and arc.undirected else arc.id  # type: ignore[index]
    first = known.get(twin) or known.setdefault(arc.id, arc)
    turned = (first.tail, first.head) == (arc.head, arc.tail)
    return dataclasses.replace(arc, id=first.id, tail=first.tail, head=first.head) if turned else arc


def _edge_keywords(edges: AttributesOf, keywords: Mapping[str, object]) -> tuple[dict[str, str], dict[str, Any]]:
    """Sort keywords into those read from an attribute and those with one value for every edge."""
    names = _attribute_names(edges)
    unclaimed = [name for name in names if not any(isinstance(v, str) and v == name for v in keywords.values())]
    attribute_of, constants = {}, {}
    for keyword, value in keywords.items():
        if value is IF_PRESENT:
            value = keyword if keyword in names else None
            if value is None and (typo := misspelling(unclaimed, [keyword])):
                raise InputError(
                    f"the edges have no attribute {keyword!r}, but they have {typo[0]!r}. "
                    f"Pass {keyword}={typo[0]!r} to read it, or {keyword}=None to do without."
                )
        if isinstance(value, str):
            _check_exists(edges, "edge", keyword, value)
            if without := [edge for edge, data in edges.items() if data.get(value) is None]:
                repair = "Give each a value" + (", math.inf if unlimited." if keyword == "capacity" else ".")
                count = f"{len(without)} of {len(edges)} edges"
                raise InputError(f"the attribute {value!r} is missing on {count}: {listing(without)}. {repair}")
            attribute_of[keyword] = value
        elif value is not None:
            if keyword == "id" or isinstance(value, Mapping):
                raise InputError(f"{keyword} must name an edge attribute. Set one with networkx.set_edge_attributes.")
            constants[keyword] = value
    return attribute_of, constants


def _arcs(
    edges: AttributesOf,
    attribute_of: Mapping[str, str],
    meant: Mapping[str, Any],
    constants: Mapping[str, object],
    duplex: bool,
) -> Iterator[dict[str, Any]]:
    for edge, data in edges.items():
        u, v, *key = edge
        arc = {"id": edge, "tail": u, "head": v, **constants}
        arc |= {keyword: data[attribute] for keyword, attribute in attribute_of.items()}
        arc["attributes"] = {name: value for name, value in data.items() if name not in attribute_of.values()}
        arc["attributes"] |= {name: data[own] for name, own in meant.items() if own in data}
        yield arc
        if duplex and u != v:
            yield arc | {"id": f"{arc['id']}:rev" if "id" in attribute_of else (v, u, *key), "tail": v, "head": u}


def _demands(demands: object) -> Iterable[Any]:
    if isinstance(demands, str) or not isinstance(demands, Iterable):
        raise InputError(f"demands must list (source, target, amount) or map pairs to amounts, not {demands!r}")
    if not isinstance(demands, Mapping):
        return demands
    if wrong := [pair for pair in demands if not (isinstance(pair, tuple) and len(pair) == 2)]:
        raise InputError(f"each key of demands must be a pair (source, target), not {listing(wrong)}")
    return [{"id": pair, "source": pair[0], "target": pair[1], "amount": amount} for pair, amount in demands.items()]


def _nodes(nodes: AttributesOf, pos: Any, x: str | None, y: str | None) -> Iterator[dict[str, Any]]:
    if (x is None) != (y is None) or (x is not None and pos is not None):
        raise InputError("give either pos, or both x and y")
    for keyword, attribute in (("pos", pos), ("x", x), ("y", y)):
        if isinstance(attribute, str):
            _check_exists(nodes, "node", keyword, attribute)
        elif attribute is not None and not (keyword == "pos" and isinstance(attribute, Mapping)):
            raise InputError(f"{keyword} must name a node attribute, not {attribute!r}")
    for node, data in nodes.items():
        if pos is not None:
            place = pos.get(node) if isinstance(pos, Mapping) else data.get(pos)
            if place is not None and not _is_place(place):
                raise InputError(f"the position of node {node!r} must be two finite numbers, not {place!r}")
        elif x is not None and y is not None:
            place = data.get(x), data.get(y)
        else:  # nobody asked for coordinates, so attributes that only share their names are no error
            place = next(filter(_is_place, (data.get("pos"), (data.get("x"), data.get("y")))), None)
        across, up, *_ = (None, None) if place is None else place
        yield {"id": node, "x": across, "y": up, "attributes": data}


def _is_place(place: Any) -> bool:
    try:
        return len(place) >= 2 and all(isinstance(part, numbers.Real) and math.isfinite(part) for part in place)
    except TypeError:
        return False


def _attribute_names(items: AttributesOf) -> list[Hashable]:
    return list(dict.fromkeys(name for data in items.values() for name in data))


def _check_exists(items: AttributesOf, kind: str, keyword: str, attribute: str) -> None:
    names = _attribute_names(items)
    if items and attribute not in names:
        existing = listing(names, most=30) or "no attributes"
        raise InputError(
            f"{keyword}={attribute!r}, but no {kind} has that attribute. "
            f"The {kind}s have {existing}.{suggestion(attribute, names)}"
        )
