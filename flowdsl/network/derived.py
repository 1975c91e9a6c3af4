"""What is derived from the records of a network: fewer of them, scaled ones, distances, and a networkx graph."""

from __future__ import annotations

import dataclasses
import heapq
import itertools
import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from flowdsl._util.errors import InputError, listing, non_negative, suggestion
from flowdsl.network.commodities import Terminals
from flowdsl.network.records import Arc, ByPeriod, Commodity, Demand, Node, in_period

Nodes = Mapping[Hashable, Node]
Arcs = Mapping[Hashable, Arc]
Demands = Mapping[Hashable, Demand]
Commodities = Mapping[Hashable, Commodity]
Steps = dict[Hashable, list[tuple[Hashable, float]]]  # for each node, its successors and how far each is


def known_ids(given: Any, records: Mapping[Hashable, object], kind: str, what: str) -> tuple[Hashable, ...]:
    """The ids in the list `given`, each once. `what` names that list in an error."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{what} must be a list of {kind} ids, not {given!r}")
    ids = list(given)
    for id in ids:
        try:
            is_known = id in records
        except TypeError:
            is_known = False
        if not is_known:
            raise InputError(f"{what}: the network has no {kind} {id!r}.{suggestion(id, records)}")
    return tuple(dict.fromkeys(ids))


def demands_between(demands: Demands, nodes: Nodes, periods: int | None) -> Iterable[Demand]:
    """Those with both ends among `nodes`. One that has them in only some periods is zero in the others."""
    for demand in demands.values():
        ends = [(in_period(demand.source, t), in_period(demand.target, t)) for t in range(periods or 1)]
        kept = [source in nodes and target in nodes for source, target in ends]
        if all(kept):
            yield demand
        elif any(kept):
            ends = [own if is_kept else ends[kept.index(True)] for own, is_kept in zip(ends, kept, strict=True)]
            source, target = map(ByPeriod, zip(*ends, strict=True))
            amount = ByPeriod(in_period(demand.amount, t) * is_kept for t, is_kept in enumerate(kept))
            yield dataclasses.replace(demand, source=source, target=target, amount=amount)


def commodities_within(commodities: Commodities, nodes: Nodes, arcs: Arcs) -> dict[Hashable, Commodity]:
    """Each with what it says of these nodes and arcs. One that has no node left is gone."""

    def within(values: Mapping[Hashable, Any], known: Mapping[Hashable, object]) -> dict[Hashable, Any]:
        return {id: value for id, value in values.items() if id in known}

    return {
        k: dataclasses.replace(each, balance=balance, cost=within(each.cost, arcs), limit=within(each.limit, arcs))
        for k, each in commodities.items()
        if (balance := within(each.balance, nodes))
    }


def arc_lengths(arcs: Arcs, measure: Any) -> dict[Hashable, float]:
    """Each arc's `cost`, `transit` or attribute of that name, 1 for "hops", or its entry in a dict."""
    if isinstance(measure, Mapping):
        lengths, name = measure, "length"
    elif not isinstance(measure, str):
        raise InputError(f"a length is the name of a field or an attribute of arcs, or a dict by arc, not {measure!r}")
    elif measure in ("cost", "transit"):
        lengths, name = {a: getattr(arc, measure) for a, arc in arcs.items()}, measure
    else:
        lengths, name = {a: arc.attributes[measure] for a, arc in arcs.items() if measure in arc.attributes}, measure
        if not lengths and measure == "hops":
            lengths = dict.fromkeys(arcs, 1)
        elif arcs and not lengths:
            known = dict.fromkeys(
                ["cost", "transit", "hops", *(key for arc in arcs.values() for key in arc.attributes)]
            )
            raise InputError(f"no arc has {measure!r}.{suggestion(measure, known)} The arcs have {listing(known, 30)}.")
    if missing := [a for a in arcs if a not in lengths]:
        raise InputError(f"the {name} is missing on {len(missing)} of {len(arcs)} arcs: {listing(missing)}")
    return {a: non_negative(lengths[a], f"the {name} of arc {a!r}", infinite=True) for a in arcs}


def shortest_lengths(
    nodes: Nodes, arcs: Arcs, demands: Demands, terminals: Terminals, periods: int | None, measure: Any
) -> dict[Any, float]:
    lengths, found = arc_lengths(arcs, measure), {}
    for t in range(periods or 1):
        steps: Steps = {node: [] for node in nodes}
        for tail, head, arc in _directions(arcs, t):
            steps[tail].append((head, lengths[arc.id]))
        trees: dict[Hashable, dict[Hashable, float]] = {}
        ends = {k: [(in_period(d.source, t), in_period(d.target, t))] for k, d in demands.items()}
        for k, (commodity, node) in terminals.items():
            ends[k] = [(v, node) if commodity.exact == "needs" else (node, v) for v in commodity.available(t)]
        for k, pairs in ends.items():
            trees |= {source: _distances(nodes, steps, source) for source, _ in pairs if source not in trees}
            found[(k, t) if periods else k] = min((trees[s].get(v, math.inf) for s, v in pairs), default=math.inf)
    return found


def as_networkx(
    name: str,
    nodes: Nodes,
    arcs: Arcs,
    demands: Demands,
    commodities: Commodities,
    period: int | None,
    multigraph: bool = False,
) -> Any:
    import networkx as nx

    directed = not arcs or not all(arc.undirected for arc in arcs.values())
    edges = list(_directions(arcs, period, both=directed))
    pairs = {(tail, head) if directed else frozenset((tail, head)) for tail, head, _ in edges}
    multigraph = multigraph or len(pairs) < len(edges)
    kinds = (nx.DiGraph, nx.MultiDiGraph) if directed else (nx.Graph, nx.MultiGraph)
    trips = [tuple(in_period(x, period) for x in (d.source, d.target, d.amount)) for d in demands.values()]
    graph = kinds[multigraph](name=name, demands=trips)
    balances = {k: {v: in_period(x, period) for v, x in each.balance.items()} for k, each in commodities.items()}
    graph.graph |= {"commodities": balances} if balances else {}
    for v, node in nodes.items():
        place: dict[str, Any] = {} if node.x is None or node.y is None else {"pos": (node.x, node.y)}
        place |= {"node_capacity": most} if (most := in_period(node.capacity, period)) < math.inf else {}
        for own in balances.values() if len(balances) == 1 and not demands else ():
            place |= {"demand": -own[v]} if v in own else {}
        graph.add_nodes_from([(v, {**node.attributes, **place, **({} if node.through else {"through": False})})])
    for tail, head, arc in edges:
        data = {"id": arc.id, "capacity": in_period(arc.capacity, period), "cost": arc.cost, "transit": arc.transit}
        data |= {"undirected": True} if directed and arc.undirected else {}
        data |= {"lower_bound": least} if (least := in_period(arc.lower_bound, period)) else {}
        graph.add_edges_from([(tail, head, *[arc.id] * multigraph, {**arc.attributes, **data})])
    return graph


def _directions(arcs: Arcs, period: int | None, both: bool = True) -> Iterable[tuple[Hashable, Hashable, Arc]]:
    """Each way in which an active arc can be crossed."""
    for arc in arcs.values():
        if in_period(arc.active, period):
            yield arc.tail, arc.head, arc
            if both and arc.undirected and arc.tail != arc.head:
                yield arc.head, arc.tail, arc


def _distances(nodes: Nodes, steps: Steps, source: Hashable) -> dict[Hashable, float]:
    """By Dijkstra's algorithm. The counter keeps labels, which may have no order, from being compared."""
    settled: dict[Hashable, float] = {}
    counter, heap = itertools.count(1), [(0.0, 0, source)]
    while heap:
        distance, _, node = heapq.heappop(heap)
        if node not in settled:
            settled[node] = distance
            for head, length in steps[node] if node == source or nodes[node].through else ():
                if head not in settled:
                    heapq.heappush(heap, (distance + length, next(counter), head))
    return settled


def scaled_record(record: Any, **factors: float) -> Any:
    """The record with each field of those names multiplied by its factor."""
    return dataclasses.replace(record, **{name: _times(getattr(record, name), by) for name, by in factors.items()})


def _times(value: Any, factor: float) -> Any:
    if type(value) is dict:
        return {key: _times(entry, factor) for key, entry in value.items()}
    if type(value) is ByPeriod:
        return ByPeriod(_times(entry, factor) for entry in value)
    if math.isinf(value):
        return value
    if math.isinf(value * factor):
        raise InputError(f"{value:g} times {factor:g} is too large for a float")
    return value * factor
