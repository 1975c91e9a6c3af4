"""Networks with periods: made from one network for each, cut to a window, or given initial paths."""

import dataclasses
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from flowdsl._util.errors import InputError
from flowdsl.network.network import Network
from flowdsl.network.records import Arc, ByPeriod, Demand, Node
from flowdsl.network.usage import Route


def joined(networks: Sequence[Network], name: str | None = None) -> Network:
    """One period for each network. Arcs and demands are matched by id, and inactive or zero where they are missing."""
    if not isinstance(networks, Sequence) or not networks or not all(isinstance(n, Network) for n in networks):
        raise InputError("give a list of networks, one for each period")
    if any(network.periods for network in networks):
        raise InputError("a network that stands for one period cannot have periods of its own")
    nodes: dict[Hashable, Node] = {}
    for network in networks:
        nodes |= {id: node for id, node in network.nodes.items() if id not in nodes}
        for node in network.nodes.values():
            _check_same("node", nodes[node.id], node, ["through"])
    arcs = [_arc(own) for own in _by_id([network.arcs for network in networks])]
    demands = [_demand(own) for own in _by_id([network.demands for network in networks])]
    return Network(
        arcs, demands, nodes.values(), name=networks[0].name if name is None else name, periods=len(networks)
    )


def _by_id(records: Sequence[Mapping[Hashable, Any]]) -> list[list[Any]]:
    return [[each.get(id) for each in records] for id in dict.fromkeys(id for each in records for id in each)]


def _arc(own: Sequence[Arc | None]) -> Arc:
    first = next(arc for arc in own if arc)
    for arc in filter(None, own):
        turned = first.undirected and (arc.head, arc.tail) == (first.tail, first.head)
        _check_same("arc", first, arc, ["undirected", "cost", "transit", *([] if turned else ["tail", "head"])])
    capacity, active = [(arc or first).capacity for arc in own], [bool(arc and arc.active) for arc in own]
    return dataclasses.replace(first, capacity=varying(capacity), active=varying(active))


def _demand(own: Sequence[Demand | None]) -> Demand:
    """Where it is missing, it keeps the ends that it last had."""
    first = last = next(demand for demand in own if demand)
    filled = [last := demand or dataclasses.replace(last, amount=0.0) for demand in own]
    parts = {name: varying([getattr(demand, name) for demand in filled]) for name in ("source", "target", "amount")}
    return dataclasses.replace(first, **parts)


def _check_same(kind: str, first: Any, later: Any, names: Iterable[str]) -> None:
    for name in names:
        if getattr(first, name) != getattr(later, name):
            raise InputError(
                f"the {name} of {kind} {first.id!r} changes from {getattr(first, name)!r} to {getattr(later, name)!r}, "
                "but only capacities, the arcs present, and demands can change between periods"
            )


def varying(values: Sequence[Any]) -> Any:
    """The list, or its one value if they are all the same."""
    return values[0] if all(value == values[0] for value in values) else list(values)


def window(network: Network, periods: range) -> Network:
    """Those periods alone, numbered from 0."""

    def cut(record: Any, *names: str) -> Any:
        changing = (name for name in names if type(getattr(record, name)) is ByPeriod)
        parts = {name: ByPeriod(getattr(record, name)[periods.start : periods.stop]) for name in changing}
        return dataclasses.replace(record, **parts) if parts else record

    arcs = [cut(arc, "capacity", "active") for arc in network.arcs.values()]
    demands = [cut(demand, "source", "target", "amount") for demand in network.demands.values()]
    return network._with_records(arcs, demands, len(periods))


def with_initial_paths(network: Network, paths: Any) -> Network:
    given = _last_paths(paths)
    if hasattr(paths, "_problem"):  # a demand that it rejected throughout has the empty path
        given = {k: () for routing in paths._problem.routings for k in routing.demands} | dict(given)
    demands = []
    for k, demand in network.demands.items():
        path = given.get(k)
        if isinstance(path, str) or not (path is None or isinstance(path, Iterable)):
            raise InputError(f"the initial path of demand {k!r} must be a list of arc ids, not {path!r}")
        demands.append(dataclasses.replace(demand, initial_path=None if path is None else tuple(path)))
    if given and network.demands and not any(k in network.demands for k in given):
        raise InputError(f"the paths are those of other demands, such as {next(iter(given))!r}: the ids must match")
    return network._with_records(network.arcs.values(), demands, network.periods)


def _last_paths(paths: Any) -> Mapping[Hashable, Any]:
    if isinstance(paths, Mapping):
        return paths
    if getattr(paths, "objective", 0) is None:
        raise InputError(f"the solution has no routes to go on from: its status is {paths.status}")
    routes = getattr(paths, "routes", paths)
    routes = list(routes) if isinstance(routes, Iterable) else [routes]
    if not all(isinstance(route, Route) for route in routes):
        raise InputError(f"give a Solution, a list of Routes or a dict of arcs by demand, not {paths!r:.100}")
    last = max((route.period or 0 for route in routes), default=0)
    found: dict[Hashable, Any] = {route.demand: None for route in routes}
    for route in routes:
        if (route.period or 0) == last:
            if found[route.demand] is not None:
                raise InputError(f"demand {route.demand!r} has several routes, but it can have only one initial path")
            found[route.demand] = route.arcs
    return {k: arcs or () for k, arcs in found.items()}
