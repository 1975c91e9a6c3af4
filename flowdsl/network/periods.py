"""Records over periods: joined from those of each period, cut to a window, or given other amounts or initial paths."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from flowdsl._util.errors import InputError, non_negative
from flowdsl.network.records import Arc, ByPeriod, Commodity, Demand, Node, Route, in_period

Record = TypeVar("Record", Node, Arc, Demand, Commodity)


def join_nodes(by_period: Sequence[Mapping[Hashable, Node]]) -> list[Node]:
    nodes: dict[Hashable, Node] = {}
    for own in by_period:
        for id, node in own.items():
            _check_same("node", nodes.setdefault(id, node), node, ["through"])
    return [
        dataclasses.replace(node, capacity=varying([own.get(id, node).capacity for own in by_period]))
        for id, node in nodes.items()
    ]


def join_arcs(by_period: Sequence[Mapping[Hashable, Arc]]) -> list[Arc]:
    """They are matched by id, and are inactive where they are missing."""
    return [_arc(own) for own in _by_id(by_period)]


def join_demands(by_period: Sequence[Mapping[Hashable, Demand]]) -> list[Demand]:
    """They are matched by id, and are zero where they are missing."""
    return [_demand(own) for own in _by_id(by_period)]


def join_commodities(by_period: Sequence[Mapping[Hashable, Commodity]]) -> list[Commodity]:
    """They are matched by id. A balance that is missing is zero."""
    return [_commodity(own) for own in _by_id(by_period)]


def _commodity(own: Sequence[Commodity | None]) -> Commodity:
    first = next(each for each in own if each)
    for each in filter(None, own):
        _check_same("commodity", first, each, ["exact", "cost"])

    def joined(name: str, absent: float) -> dict[Hashable, Any]:
        values: list[Mapping[Hashable, Any]] = [getattr(each, name) if each else {} for each in own]
        return {key: varying([each.get(key, absent) for each in values]) for keys in values for key in keys}

    return dataclasses.replace(first, balance=joined("balance", 0.0), limit=joined("limit", math.inf))


def _by_id(records: Sequence[Mapping[Hashable, Record]]) -> list[list[Record | None]]:
    return [[each.get(id) for each in records] for id in dict.fromkeys(id for each in records for id in each)]


def _arc(own: Sequence[Arc | None]) -> Arc:
    first = next(arc for arc in own if arc)
    for arc in filter(None, own):
        turned = first.undirected and (arc.head, arc.tail) == (first.tail, first.head)
        _check_same("arc", first, arc, ["undirected", "cost", "transit", *([] if turned else ["tail", "head"])])
    capacity, active = [(arc or first).capacity for arc in own], [bool(arc and arc.active) for arc in own]
    lower = [arc.lower_bound if arc else 0.0 for arc in own]
    return dataclasses.replace(first, capacity=varying(capacity), active=varying(active), lower_bound=varying(lower))


def _demand(own: Sequence[Demand | None]) -> Demand:
    """Where it is missing, it keeps the ends that it last had."""
    first = last = next(demand for demand in own if demand)
    filled = [last := demand or dataclasses.replace(last, amount=0.0) for demand in own]
    parts = {name: varying([getattr(demand, name) for demand in filled]) for name in ("source", "target", "amount")}
    return dataclasses.replace(first, **parts)


def _check_same(kind: str, first: Record, later: Record, names: Iterable[str]) -> None:
    for name in names:
        if getattr(first, name) != getattr(later, name):
            raise InputError(
                f"the {name} of {kind} {first.id!r} changes from {getattr(first, name)!r} to {getattr(later, name)!r}, "
                "but only capacities, the arcs present, and demands can change between periods"
            )


def varying(values: Sequence[object]) -> Any:
    """The list, or its one value if they are all the same."""
    return values[0] if all(value == values[0] for value in values) else list(values)


def in_window(record: Record, periods: range, *names: str) -> Record:
    """The record with its fields of those `names` cut to `periods`."""

    def cut(value: Any) -> Any:
        if type(value) is dict:
            return {key: cut(entry) for key, entry in value.items()}
        return ByPeriod(value[periods.start : periods.stop]) if type(value) is ByPeriod else value

    parts = {name: cut(value) for name in names if type(value := getattr(record, name)) in (ByPeriod, dict)}
    return dataclasses.replace(record, **parts) if parts else record


def with_amounts(
    demands: Mapping[Hashable, Demand], amounts: Mapping[tuple[Hashable, int], object], periods: int | None
) -> dict[Hashable, Demand]:
    """The demands that `amounts`, which are by demand and period, change."""
    changed: dict[Hashable, Demand] = {}
    for (k, t), amount in amounts.items():
        demand = changed.get(k) or demands[k]
        if amount != in_period(demand.amount, t):
            amount = non_negative(amount, f"the amount of demand {k!r}")
            if periods:
                amount = ByPeriod(amount if s == t else in_period(demand.amount, s) for s in range(periods))
            changed[k] = Demand(k, demand.source, demand.target, amount, demand.initial_path, demand.attributes)
    return changed


def with_initial_paths(demands: Mapping[Hashable, Demand], paths: object) -> list[Demand]:
    given = _last_paths(paths)
    if hasattr(paths, "_problem"):  # a demand that it rejected throughout has the empty path
        given = {k: () for routing in paths._problem.routings for k in routing.demands} | dict(given)
    started = []
    for k, demand in demands.items():
        path = given.get(k)
        if isinstance(path, str) or not (path is None or isinstance(path, Iterable)):
            raise InputError(f"the initial path of demand {k!r} must be a list of arc ids, not {path!r}")
        started.append(dataclasses.replace(demand, initial_path=None if path is None else tuple(path)))
    if given and demands and not any(k in demands for k in given):
        raise InputError(f"the paths are those of other demands, such as {next(iter(given))!r}: the ids must match")
    return started


def _last_paths(paths: Any) -> Mapping[Hashable, Iterable[Hashable]]:
    if isinstance(paths, Mapping):
        return paths
    if getattr(paths, "objective", 0) is None:
        raise InputError(f"the solution has no routes to go on from: its status is {paths.status}")
    routes = getattr(paths, "routes", paths)
    routes = list(routes) if isinstance(routes, Iterable) else [routes]
    if not all(isinstance(route, Route) for route in routes):
        raise InputError(f"give a Solution, a list of Routes or a dict of arcs by demand, not {paths!r:.100}")
    last = max((route.period or 0 for route in routes), default=0)
    found: dict[Hashable, tuple[Hashable, ...] | None] = {route.demand: None for route in routes}
    for route in routes:
        if (route.period or 0) == last:
            if found[route.demand] is not None:
                raise InputError(f"demand {route.demand!r} has several routes, but it can have only one initial path")
            found[route.demand] = route.arcs
    return {k: arcs or () for k, arcs in found.items()}
