"""The last arrival."""

import math
from collections.abc import Iterable

import pyomo.environ as pyo

from flowdsl._util.errors import InputError, Unsupported
from flowdsl.blocks.base import Block, Builder, Compiler
from flowdsl.blocks.routing import Routing
from flowdsl.blocks.total import Total
from flowdsl.network.usage import Usage


class Makespan(Block):
    r"""The last step at which anything arrives, or 0 if nothing does.

    .. math:: \text{total} = \max \{t : \text{arrived}_{kt} > 0\}

    Parameters
    ----------
    routing : TimedRouting or list of TimedRouting
        The flow over time. Several must have the same arcs and horizon.

    Attributes
    ----------
    total : Pyomo Var
        The step of the last arrival. It may be minimised or bounded from above.

    Raises
    ------
    InputError
        If the routing is not a `TimedRouting`.

    Examples
    --------
    >>> net = fd.Network(arcs=[("s", "t", 2)], demands=[("s", "t", 6)])
    >>> m = pyo.ConcreteModel()
    >>> m.routing = fd.TimedRouting(net, paths=None, horizon=5)
    >>> m.capacity = fd.Capacity(m.routing)
    >>> m.makespan = fd.Makespan(m.routing)
    >>> m.goal = pyo.Objective(expr=m.makespan.total)
    >>> fd.solve(m, "time-expanded", "direct").objective
    3.0
    """

    rewards_load = False
    depends_on_load = False
    uses_capacity = False
    needs_horizon = False

    def __init__(self, routing: Routing | Iterable[Routing]) -> None:
        super().__init__(routing)
        if not self.routings[0].timed:
            raise InputError("Makespan needs a TimedRouting, since a Routing takes no time")
        self.total = Total(domain=pyo.NonNegativeReals)

    def build(self, builder: Builder) -> None:
        if builder.must_be_exact(self):
            raise Unsupported(
                f"{self.name}.total can be minimised or bounded from above, but this model gains from a larger one. "
                "To ask for late arrivals, write constraints on arrived."
            )
        builder.write_makespan(self)

    def contribute(self, compiler: Compiler) -> None:
        compiler.add_makespan(self)

    def total_range(self) -> tuple[float, float]:
        return 0.0, math.inf if self.routings[0].horizon is None else self.routings[0].horizon

    def measure(self, usage: Usage) -> float:
        return max((t for traffic in usage.traffics for (_, t), x in traffic.arrived.items() if x > 0), default=0)
