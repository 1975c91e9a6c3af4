"""Limits that a network's own data sets. A `Routing` or a `Capacity` declares each that is needed, inside itself."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, ClassVar, NamedTuple

import pyomo.environ as pyo

from flowdsl._util.deferred import np
from flowdsl._util.errors import Unsupported
from flowdsl._util.types import Expression
from flowdsl.blocks.base import Block, Builder
from flowdsl.blocks.routing import COMMODITY_BLOCKS, Routing
from flowdsl.blocks.view import View
from flowdsl.network.commodities import shortage
from flowdsl.network.lowering import Hidden, hidden_arcs
from flowdsl.network.network import Network
from flowdsl.network.reach import has_negative_cycle
from flowdsl.network.records import Arc, in_period
from flowdsl.network.usage import Traffic, Usage, key, load_tolerance

Limit = tuple[list[Expression], float]  # terms, and what their sum may not exceed


class NetworkLimit(Block):
    """Upper limits on sums of public variables."""

    what: ClassVar[str]  # in a sentence
    implied = True
    rewards_load = False
    uses_capacity = False

    def limits(self) -> Iterator[Limit]:
        raise NotImplementedError

    def build(self, builder: Builder) -> None:
        self.limit = pyo.ConstraintList()
        for terms, most in self.limits():
            if terms:
                self.limit.add(sum(terms) <= most)


class Supplies(NetworkLimit):
    r"""A commodity takes no more from a source than its supply :math:`s_v`, or brings a sink no more than its need.

    .. math:: \sum_{p \text{ from } v} \text{amount}_p \le s_v
    """

    what = "the limits on the supplies"
    needs_horizon = False

    def limits(self) -> Iterator[Limit]:
        return supply_limits(self.routings[0])

    def violations(self, usage: Usage) -> Iterator[str]:
        (traffic,) = usage.traffics
        for (k, node, t), (amount, most) in supplies_used(traffic).items():
            if amount > most + load_tolerance(traffic, amount):
                verb, kind = (
                    ("takes from", "supply") if usage.network.commodities[k].exact == "needs" else ("brings to", "need")
                )
                yield f"commodity {key(k, t)!r} {verb} node {node!r} {amount:.12g}, above its {kind} of {most:.12g}"


class CommodityLimits(NetworkLimit):
    r"""The amount of commodity c on an arc is within its limit :math:`u_{ca}`.

    .. math:: \sum_{k \in c} d_k \, \text{flow}_{ka} \le u_{ca}
    """

    what = "the commodities' limits on arcs"

    def limits(self) -> Iterator[Limit]:
        (routing,) = self.routings
        for (view,) in self.views():
            for k, commodity in self.network.commodities.items():
                own = [routing.demands.position(j) for j in self.network._terminals.of[k].values()]
                amounts = {j: amount for j in own if (amount := float(view.layer.amount[j]))}
                for a, limit in commodity.limit.items():
                    if 0 < (most := in_period(limit, view.layer.period)) < sum(amounts.values()):  # zero is a ban
                        yield [d * view.flow(j, routing.arcs.position(a)) for j, d in amounts.items()], most

    def violations(self, usage: Usage) -> Iterator[str]:
        (traffic,), commodities = usage.traffics, usage.network.commodities
        carried: dict[tuple[Hashable, Hashable, int | None], float] = defaultdict(float)
        for route in (route for route in traffic.valid if route.demand in commodities):
            for a in route.arcs:
                carried[route.demand, a, route.period] += route.amount
        for (k, a, t), amount in carried.items():
            if amount > (most := in_period(commodities[k].limit.get(a, math.inf), t)) + load_tolerance(traffic, amount):
                yield f"arc {key(a, t)!r} carries {amount:.12g} of commodity {k!r}, above its limit of {most:.12g}"


class LowerBounds(NetworkLimit):
    r"""No load :math:`l_a` is below its arc's lower bound :math:`b_a`, in the periods in which the arc is active.

    .. math:: l_a \ge b_a \qquad a \in A
    """

    what = "the lower bounds on loads"
    rewards_load = True
    failed: frozenset[Hashable] = frozenset()  # arcs that `fd.failures` has made inactive

    def may_reward_loops(self) -> bool:
        graphs = (routing.layers[0].graph for routing in self.routings)
        return any(has_negative_cycle(graph, np.full(graph.arcs, -1.0)) for graph in graphs)

    def limits(self) -> Iterator[Limit]:
        for views in self.views():
            for a, arc in enumerate(self.network.arcs.values()):
                if arc.id not in self.failed and (least := _lower_bound(arc, views[0].layer.period)):
                    yield [-view.load(a) for view in views], -least

    def violations(self, usage: Usage) -> Iterator[str]:
        for t in usage.periods:
            for a, arc in usage.network.arcs.items():
                least = 0.0 if a in self.failed else _lower_bound(arc, t)
                if (load := usage.loads[key(a, t)]) < least - usage.tolerance(key(a, t)):
                    yield f"arc {key(a, t)!r} carries {load:.12g}, below its lower bound of {least:.12g}"


class NodeCapacities(NetworkLimit):
    r"""The paths that start at a node, end at it or cross it carry no more than its capacity :math:`c_v`.

    .. math:: \sum_{p \ni v} \text{amount}_p \le c_v \qquad v \in V
    """

    what = "the capacities of nodes"

    def __init__(self, routing: Routing | Iterable[Routing]) -> None:
        super().__init__(routing)
        for arc in self.network.arcs.values() if self.routings[0].timed else ():
            for node in (arc.tail, arc.head) if arc.undirected else ():
                if self.network.nodes[node].capacity < math.inf:
                    raise Unsupported(
                        f"over time, the capacity of node {node!r} needs to know which way arc {arc.id!r} is crossed. "
                        "Give an arc for each direction."
                    )

    def limits(self) -> Iterator[Limit]:
        for views in self.views():
            touching = [_touching(view) for view in views]
            for v, node in self.network.nodes.items():
                if (most := in_period(node.capacity, views[0].layer.period)) < sum(view.layer.total for view in views):
                    yield [term for own in touching for term in _visits(*own[v])], most

    def violations(self, usage: Usage) -> Iterator[str]:
        visits: dict[tuple[Hashable, int | None], float] = defaultdict(float)
        for traffic in usage.traffics:
            for route in (route for route in traffic.valid if route.arcs):
                t = route.period if route.departure is None else route.departure
                for node, a in zip(traffic.network._visits(route), (*route.arcs, None), strict=True):
                    visits[node, t] += route.amount
                    if t is not None and route.departure is not None and a is not None:
                        t += round(usage.network.arcs[a].transit)
        for (node, t), amount in visits.items():
            most = in_period(usage.network.nodes[node].capacity, t) if node in usage.network.nodes else math.inf
            if amount > most + sum(load_tolerance(traffic, amount) for traffic in usage.traffics):
                yield f"node {key(node, t)!r} carries {amount:.12g}, above its capacity of {most:.12g}"


def declare_commodity_limits(routing: Routing) -> None:
    if any(binding_supplies(routing)):
        routing.supplies = Supplies(routing)
    if limited := [k for k, commodity in routing.network.commodities.items() if commodity.limit]:
        if routing.timed:
            raise Unsupported(
                f"a TimedRouting has no flow by commodity, and cannot enforce the limits of commodity {limited[0]!r}. "
                "Give that commodity a routing of its own, and write constraints on its load."
            )
        routing.commodity_limits = CommodityLimits(routing)


COMMODITY_BLOCKS.append(declare_commodity_limits)


def binding_supplies(routing: Routing) -> Iterator[tuple[Hidden, int, float]]:
    """The upper limits that the commodities could exceed, each with its hidden arc and its period."""
    for commodity in routing.network.commodities.values():
        arcs = hidden_arcs(commodity, routing.lowered)
        for t in range(len(routing.layers)) if arcs else ():
            total = commodity.total(t)
            yield from ((arcs[v], t, most) for v, most in commodity.available(t).items() if most < total)


def supply_limits(routing: Routing) -> Iterator[Limit]:
    """Over time, a supply is for all the steps together."""
    views = [View(routing, layer) for layer in routing.slices]
    for a, t, most in binding_supplies(routing):
        yield [view.load(routing.arcs.position(a)) for view in (views if routing.timed else [views[t]])], most


def shortages(routing: Routing) -> list[str]:
    """A phrase for each commodity and period in which more must move than its upper limits sum to."""
    supplies = routing.component("supplies")
    if routing.optional or (supplies is not None and not supplies.active):
        return []
    pairs = ((each, layer.period) for each in routing.network.commodities.values() for layer in routing.layers)
    return [phrase for pair in pairs if (phrase := shortage(*pair))]


def supplies_used(traffic: Traffic) -> dict[tuple[Hashable, Hashable, int | None], tuple[float, float]]:
    """For each commodity, node and period: the amount that routes have their open end at, and the limit on that."""
    network, used = traffic.network, dict[tuple[Hashable, Hashable, int | None], tuple[float, float]]()
    for route in traffic.valid:
        if (commodity := network.commodities.get(route.demand)) and (demand := network._demand_of(route)):
            node = demand.source if commodity.exact == "needs" else demand.target
            before, _ = used.get(index := (route.demand, node, route.period), (0.0, 0.0))
            used[index] = before + route.amount, abs(in_period(commodity.balance[node], route.period))
    return used


def has_lower_bounds(network: Network) -> bool:
    return any(
        arc.lower_bound and any(_lower_bound(arc, t) for t in range(network.periods or 1))
        for arc in network.arcs.values()
    )


def has_node_capacities(network: Network) -> bool:
    periods = range(network.periods or 1)
    return any(in_period(node.capacity, t) < math.inf for node in network.nodes.values() for t in periods)


def _lower_bound(arc: Arc, period: int | None) -> float:
    return in_period(arc.lower_bound, period) * in_period(arc.active, period)


class Touching(NamedTuple):
    """The arcs at one node, and the demands that start or end there, by position."""

    view: View
    leaving: list[int]
    entering: list[int]
    undirected: list[int]
    starting: list[int]
    ending: list[int]


def _touching(view: View) -> dict[Hashable, Touching]:
    routing, t = view.routing, view.layer.period
    found: dict[Hashable, Touching] = defaultdict(lambda: Touching(view, [], [], [], [], []))

    def plain(node: Hashable) -> Hashable:
        return node.node if isinstance(node, Hidden) else node

    for a, arc in enumerate(routing.lowered.arcs.values()):
        if arc.tail != arc.head:
            tail, head = found[plain(arc.tail)], found[plain(arc.head)]
            for arcs in (tail.undirected, head.undirected) if arc.undirected else (tail.leaving, head.entering):
                arcs.append(a)
    for k, demand in enumerate(routing.lowered.demands.values()):
        if view.layer.amount[k] and view.layer.source[k] != view.layer.target[k]:
            found[plain(in_period(demand.source, t))].starting.append(k)
            found[plain(in_period(demand.target, t))].ending.append(k)
    return found


def _visits(
    view: View, leaving: list[int], entering: list[int], undirected: list[int], starting: list[int], ending: list[int]
) -> list[Any]:
    """Each path at a node leaves it or ends there. It also enters or starts, so without directions it counts twice."""
    if view.routing.timed:
        return [*map(view.load, leaving), *(view.routing.arrived.at(k, view.layer.period) for k in ending)]
    arcs, demands, weight = (
        (leaving + entering + undirected, starting + ending, 0.5) if undirected else (leaving, ending, 1.0)
    )
    period = () if view.layer.period is None else (view.layer.period,)
    sent = [float(view.layer.amount[k]) * view.routing.served.at(k, *period) for k in demands]
    return [weight * term for term in (*map(view.load, arcs), *sent)]
