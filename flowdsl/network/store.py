"""The records of a network, and what the other layers look up in them."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TypeVar

from flowdsl._util.errors import InputError, whole_number
from flowdsl.network.commodities import Terminals
from flowdsl.network.graph import Graph, make_graph
from flowdsl.network.records import Arc, Commodity, Demand, Node, Route, in_period
from flowdsl.network.topology import Topology

Record = TypeVar("Record", Node, Arc, Demand, Commodity)


class RecordStore:
    """The private part of `Network`: its records by id, and the structures that are cached for them."""

    def __init__(self, periods: int | None, nodes_are_listed: bool) -> None:
        self._periods = None if periods is None else whole_number(periods, "the number of periods", 1)
        self._nodes: dict[Hashable, Node] = {}
        self._arcs: dict[Hashable, Arc] = {}
        self._demands: dict[Hashable, Demand] = {}
        self._commodities: dict[Hashable, Commodity] = {}
        self._known_terminals: Terminals | None = None
        self._graph: Graph | None = None
        self._known_topology = Topology(())
        self._nodes_are_listed = nodes_are_listed

    def _store(self, record: Record) -> Record:
        """Keep a record that has been checked. An arc brings its ends, if they are new."""
        if isinstance(record, Node):
            self._nodes[record.id] = record
        elif isinstance(record, Arc):
            self._nodes |= {end: Node(end) for end in (record.tail, record.head) if end not in self._nodes}
            self._arcs[record.id] = record
        elif isinstance(record, Demand):
            self._demands[record.id] = record
        else:
            self._commodities[record.id] = record
        return record

    @property
    def _topology(self) -> Topology:
        if len(self._known_topology.arcs) != len(self._arcs):  # arcs are only ever added
            self._known_topology = Topology(self._arcs.values())
        return self._known_topology

    @property
    def _terminals(self) -> Terminals:
        """The demands that the commodities stand for."""
        if self._known_terminals is None or self._graph is None:
            terminals = Terminals(self._commodities.values(), self._arcs, self._periods)
            self._known_terminals = None if self._graph is None else terminals
            return terminals
        return self._known_terminals

    def _demand_of(self, route: Route) -> Demand | None:
        """The demand that a route serves. For a commodity, it has the route's own ends."""
        return (
            self._terminals.demand_of(route) if route.demand in self._commodities else self._demands.get(route.demand)
        )

    def _amount_of(self, id: Hashable, period: int | None) -> float | None:
        """The whole amount of a demand or a commodity. None if it, or the period, is not there."""
        if not 0 <= (period or 0) < (self._periods or 1):
            return None
        if id in self._commodities:
            return self._terminals.totals[id][period or 0]
        return in_period(self._demands[id].amount, period) if id in self._demands else None

    def _visits(self, route: Route) -> list[Hashable]:
        """The nodes of a valid route, in order."""
        if (demand := self._demand_of(route)) is None:
            raise InputError(f"the route on {list(route.arcs)} serves no demand {route.demand!r} of the network")
        nodes = [in_period(demand.source, route.period)]
        for arc in map(self._arcs.__getitem__, route.arcs):
            nodes.append(arc.head if arc.tail == nodes[-1] else arc.tail)
        return nodes

    def _has_arcs_of(self, other: RecordStore) -> bool:
        """Whether loads on the two can be summed."""
        return self._arcs == other._arcs and list(self._arcs) == list(other._arcs) and self._periods == other._periods

    def _freeze(self) -> Graph:
        """Forbid further additions, and return the network's shape as arrays."""
        if self._graph is None:
            position = {node: v for v, node in enumerate(self._nodes)}
            arcs = self._arcs.values()
            self._graph = make_graph(
                [node.through for node in self._nodes.values()],
                [position[arc.tail] for arc in arcs],
                [position[arc.head] for arc in arcs],
                [arc.undirected for arc in arcs],
            )
        return self._graph
