"""How often demands change path."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import pyomo.environ as pyo

from flowdsl._util.deferred import np
from flowdsl._util.errors import InputError, Unsupported, non_negative
from flowdsl.blocks.base import Block, Builder, Compiler
from flowdsl.blocks.routing import Routing
from flowdsl.blocks.total import Total
from flowdsl.network.graph import Floats
from flowdsl.network.records import in_period
from flowdsl.network.usage import Traffic, Usage


class PathChanges(Block):
    r"""How often demands change path, from their initial paths on (Lamothe et al., 2023).

    .. math:: \text{total} = \sum_k \sum_t w_t^k \, [p_t^k \ne p_{t-1}^k]

    :math:`p_t^k` is the path of demand k in period t, and is empty if the demand is not sent. A demand with no initial
    path chooses its first one freely. The total may be minimised or bounded from above.

    Parameters
    ----------
    routing : Routing or list of Routing
        The routing on which the block acts. Several routings must have the same arcs and periods, and count together.
    weights : float, list or dict, default 1.0
        The cost w of a change: a number, a list with one for each period, or a dict that gives some demands either of
        those. A demand that the dict leaves out has a weight of 1.

    Attributes
    ----------
    total : Pyomo Var
        The weighted number of path changes.

    Raises
    ------
    InputError
        If a routing is timed or does not have `paths=1`, or a weight is invalid.
    Unsupported
        If the network has commodities.

    Examples
    --------
    >>> net = fd.Network([("s", "t", [9, 2]), ("s", "t", [2, 9])], [("s", "t", 6)], periods=2)
    >>> m = pyo.ConcreteModel()
    >>> m.routing = fd.Routing(net)
    >>> m.capacity = fd.Capacity(m.routing)
    >>> m.changes = fd.PathChanges(m.routing)
    >>> m.goal = pyo.Objective(expr=m.changes.total)
    >>> fd.solve(m).objective
    1.0
    """

    rewards_load = False
    depends_on_load = False
    uses_capacity = False
    needs_horizon = False

    def __init__(self, routing: Routing | Iterable[Routing], weights: Any = 1.0) -> None:
        super().__init__(routing)
        for each in self.routings:
            if each.timed:
                raise InputError("PathChanges needs a Routing over periods, not a TimedRouting")
            for k in each.network.commodities:
                raise Unsupported(
                    f"PathChanges follows demands with fixed ends, not commodity {k!r}. "
                    "Give the commodities a Routing of their own, or count their changes with constraints on flow."
                )
            if each.paths != 1:
                raise InputError(f"PathChanges needs one path for each demand, but a routing has paths={each.paths}")
        if isinstance(weights, Mapping):
            for k in weights:
                next((each for each in self.routings if k in each.demands), self.routings[0]).demands.position(k)
            self.weights: Any = {k: self._by_period(own, f"the weight of demand {k!r}") for k, own in weights.items()}
        else:
            self.weights = self._by_period(weights, "the weight of a change")
        self.total = Total(domain=pyo.NonNegativeReals)

    def weight(self, demand: Hashable, period: int | None) -> float:
        own = self.weights.get(demand, 1.0) if isinstance(self.weights, dict) else self.weights
        return float(own[period or 0] if isinstance(own, list) else own)

    def prices(self, routing: Routing) -> Floats:
        """What a change into each period costs each demand, by position."""
        prices = np.empty((len(routing.demands), len(routing.layers)))
        for k, (label, demand) in enumerate(routing.network.demands.items()):
            prices[k] = self.weights.get(label, 1.0) if isinstance(self.weights, dict) else self.weights
            prices[k, 0] *= demand.initial_path is not None
        return prices

    def build(self, builder: Builder) -> None:
        if builder.must_be_exact(self):
            raise Unsupported(
                f"{self.name}.total can be minimised or bounded from above, but this model gains from a larger one. "
                "Count the changes with constraints of your own on flow."
            )
        builder.write_changes(self)

    def contribute(self, compiler: Compiler) -> None:
        compiler.add_path_changes(self, [self.prices(routing) for routing in self.routings])

    def total_range(self) -> tuple[float, float]:
        return 0.0, sum(float(self.prices(routing).sum()) for routing in self.routings)

    def measure(self, usage: Usage) -> float:
        return math.fsum(self.weight(k, t) for traffic in usage.traffics for k, t, _ in changes_in(traffic))

    def _by_period(self, value: Any, what: str) -> float | list[float]:
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            return non_negative(value, what)
        values, periods = list(value), self.network.periods or 1
        if len(values) != periods:
            raise InputError(f"{what} lists {len(values)} values, but the network has {periods} periods")
        return [non_negative(each, f"{what} in period {t}") for t, each in enumerate(values)]


def changes_in(traffic: Traffic) -> Iterator[tuple[Hashable, int | None, tuple[Hashable, ...]]]:
    """Each change of path: the demand, the period, and the arcs that it had before."""
    periods = range(traffic.network.periods) if traffic.network.periods else [None]
    for k, demand in traffic.network.demands.items():
        arcs, source = demand.initial_path, in_period(demand.source, 0)
        for t in periods:
            now = next((route.arcs for route in traffic.routes_of(k, t) if route.share), ())
            turned = bool(now) and in_period(demand.source, t) != source  # the same link, the other way
            if arcs is not None and (tuple(now) != arcs or turned):
                yield k, t, arcs
            arcs, source = tuple(now), in_period(demand.source, t)
