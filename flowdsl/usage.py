"""Routes, and what they add up to. All of it is in the user's labels, and none of it comes from a formulation."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from flowdsl.network import Network, in_period

ROUNDING = 1e-9  # relative; sums of whole demands are exact but for this
SOLVER_PRECISION = 1e-6  # relative; shares of a demand and continuous variables come from a solver


class Route(NamedTuple):
    """A path with an amount. `share` is the part of the demand that this is, which matters when the demand is 0."""

    demand: Hashable
    arcs: tuple[Hashable, ...]
    amount: float
    period: int | None = None
    share: float = 1.0
    routing: str = ""  # the name of its Routing in the model


def key(label: Hashable, period: int | None) -> Any:
    """The index of an arc in `load`, or of a demand in `served`."""
    return label if period is None else (label, period)


@dataclass(frozen=True, eq=False)
class Traffic:
    """One routing's routes. `loads` and `served` are indexed as its variables are."""

    network: Network
    routes: Sequence[Route]
    loads: dict[Any, float]
    served: dict[Any, float]
    amounts: dict[Any, float]
    split: bool  # whether the routes may be parts of demands

    def flow(self, index: tuple[Any, ...]) -> float:
        """The value of `flow[index]`."""
        demand, arc, *period = index
        return math.fsum(r.share for r in self.routes_of(demand, *period) if arc in r.arcs)

    def routes_of(self, demand: Hashable, period: int | None = None) -> Sequence[Route]:
        return self._by_demand.get((demand, period), ())

    @cached_property
    def least_amount(self) -> float:
        return min((amount for amount in self.amounts.values() if amount), default=0.0)

    @cached_property
    def _by_demand(self) -> dict[tuple[Hashable, int | None], list[Route]]:
        grouped: dict[tuple[Hashable, int | None], list[Route]] = {}
        for route in self.routes:
            grouped.setdefault((route.demand, route.period), []).append(route)
        return grouped

    def __deepcopy__(self, memo: dict[int, Any]) -> Traffic:
        return self


class Usage:
    """The summed traffic of a block's routings. `loads` and `capacities` are indexed as `routing.load` is."""

    def __init__(self, traffics: Sequence[Traffic]) -> None:
        self.traffics = traffics
        self.network = network = traffics[0].network
        self.periods: list[int | None] = list(range(network.periods)) if network.periods else [None]
        self.routes = [route for traffic in traffics for route in traffic.routes]
        self.capacities = {
            key(a, t): in_period(arc.capacity, t) for t in self.periods for a, arc in network.arcs.items()
        }
        self.loads = {a: math.fsum(traffic.loads[a] for traffic in traffics) for a in self.capacities}

    def arcs_in(self, period: int | None) -> list[Any]:
        return [key(a, period) for a in self.network.arcs]

    def amount_in(self, period: int | None) -> float:
        """The summed amount of all demands."""
        return math.fsum(traffic.amounts[key(k, period)] for traffic in self.traffics for k in traffic.network.demands)

    def tolerance(self, arc: Any) -> float:
        """By how much the load of `arc` may be off."""
        return sum(load_tolerance(traffic, traffic.loads[arc]) for traffic in self.traffics)


def load_tolerance(traffic: Traffic, load: float) -> float:
    return SOLVER_PRECISION * max(load, traffic.least_amount) if traffic.split else ROUNDING * load
