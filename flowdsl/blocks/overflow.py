"""Soft capacities: the summed load above them."""

import math
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from flowdsl._util.deferred import np
from flowdsl._util.errors import InputError, non_negative
from flowdsl.blocks.base import Block, Builder, Compiler
from flowdsl.blocks.maximum import add_maximum
from flowdsl.blocks.routing import Routing
from flowdsl.blocks.total import Total
from flowdsl.costs import PiecewiseLinear
from flowdsl.network.records import Arc
from flowdsl.network.usage import ROUNDING, Usage


class Overflow(Block):
    r"""In each period, the summed load :math:`l_{at}` above capacity :math:`c_{at}`, less what is allowed.

    .. math:: \text{total} = \sum_t g\Big(\max\big(0, \sum_a \max(0, l_{at} - c_{at}) - B_t\big)\Big)

    :math:`B_t` is `allowed`, or `allowed_share` of the period's summed amount. g is the identity, or a `penalty`: a
    convex `fd.costs.PiecewiseLinear`.

    Parameters
    ----------
    routing : Routing or list of Routing
        The routing on which the block acts. Several routings must have the same arcs and periods, and count together.
    allowed : float, default 0
        The overflow that is free in each period.
    allowed_share : float, optional
        The overflow that is free in each period, as a fraction of that period's summed demand.
    penalty : PiecewiseLinear, optional
        A convex cost of each period's overflow beyond what is free. By default each unit costs 1.

    Attributes
    ----------
    total : Pyomo Var
        The overflow that is charged, summed over the periods.

    Raises
    ------
    InputError
        If both `allowed` and `allowed_share` are given, either is negative, or the penalty is not convex.

    Examples
    --------
    >>> net = fd.Network(arcs=[("s", "t", 6)], demands=[("s", "t", 4), ("s", "t", 8)])
    >>> m = pyo.ConcreteModel()
    >>> m.routing = fd.Routing(net)
    >>> m.overflow = fd.Overflow(m.routing, allowed=1)
    >>> m.goal = pyo.Objective(expr=m.overflow.total)
    >>> fd.solve(m).objective
    5.0
    """

    rewards_load = False

    def __init__(
        self,
        routing: Routing | Iterable[Routing],
        allowed: float = 0,
        *,
        allowed_share: float | None = None,
        penalty: PiecewiseLinear | None = None,
    ) -> None:
        super().__init__(routing)
        self.allowed = non_negative(allowed, "the allowed overflow")
        self.allowed_share = None if allowed_share is None else non_negative(allowed_share, "allowed_share")
        if self.allowed and self.allowed_share is not None:
            raise InputError("give Overflow either allowed or allowed_share, not both")
        self.penalty = None if penalty is None else _checked(penalty)
        self.total = Total(domain=pyo.NonNegativeReals)

    def allowance(self, amount: float) -> float:
        """The overflow that is free in a period whose demands sum to `amount`."""
        return self.allowed if self.allowed_share is None else self.allowed_share * amount

    def hinges(self, amount: float) -> list[tuple[float, float]]:
        """The same period's charge as a sum of terms `weight * max(0, overflow - start)`: each start and weight."""
        starts, slopes = ([0.0], [1.0]) if self.penalty is None else (self.penalty.breakpoints, self.penalty.slopes)
        steps = zip(starts, slopes, [0.0, *slopes], strict=False)
        return [(self.allowance(amount) + start, slope - before) for start, slope, before in steps if slope > before]

    def build(self, builder: Builder) -> None:
        exact = builder.must_be_exact(self)
        slots = [slot for slot in self.slots() if slot.capacity < slot.most]
        self.excess = pyo.Block(range(len(slots)))
        by_period: dict[int | None, list[Any]] = {}
        for a, slot in enumerate(slots):
            above = (slot.load - slot.capacity, -slot.capacity, slot.most - slot.capacity)
            excess = add_maximum(self.excess[a], [above], exact)
            by_period.setdefault(slot.period, []).append((excess, slot))

        charged = []
        self.beyond_allowance = pyo.Block(pyo.Any)
        for t, entries in enumerate(by_period.values()):
            overflow = sum(excess for excess, _ in entries)
            most = sum(slot.most - slot.capacity for _, slot in entries)
            for i, (free, weight) in enumerate(self.hinges(entries[0][1].most)):
                beyond = [(overflow - free, -free, most - free)]
                charged.append(weight * (add_maximum(self.beyond_allowance[t, i], beyond, exact) if free else overflow))
        self.definition = pyo.Constraint(expr=self.total == sum(charged))

    def contribute(self, compiler: Compiler) -> None:
        if compiler.must_be_exact(self):
            return super().contribute(compiler)
        variables, capacity, period = compiler.loads(self)
        charged = [(1.0, compiler.numbers([self.total]))]
        for t, layers in enumerate(zip(*(routing.layers for routing in self.routings), strict=True)):
            limited = np.flatnonzero((period == t) & (capacity < math.inf))
            excess = compiler.add_variables(len(limited))
            compiler.add_rows([(1, variables[limited]), (-1, excess)], upper=capacity[limited])
            for free, weight in self.hinges(sum(layer.total for layer in layers)):
                beyond = compiler.add_variables(1)
                compiler.add_rows([(1, excess[None]), (-1, beyond)], upper=free)
                charged.append((-weight, beyond))
        compiler.add_rows(charged, 0, 0)

    def total_range(self) -> tuple[float, float]:
        overflows = [(float(np.maximum(most - capacity, 0.0).sum()), most) for capacity, most in self._extremes()]
        return 0.0, sum(weight * max(0.0, x - free) for x, most in overflows for free, weight in self.hinges(most))

    def measure(self, usage: Usage) -> float:
        penalty = float if self.penalty is None else self.penalty.curve(Arc(0, 0, 0), math.inf)
        return math.fsum(penalty(self.beyond(usage, period)) for period in usage.periods)

    def beyond(self, usage: Usage, period: int | None) -> float:
        """One period's overflow beyond what is allowed."""
        pairs = [(usage.loads[arc], usage.capacities[arc]) for arc in usage.arcs_in(period)]
        overflow = math.fsum(load - capacity for load, capacity in pairs if load > capacity * (1 + ROUNDING))
        free = self.allowance(usage.amount_in(period))
        return overflow - free if overflow > free * (1 + ROUNDING) else 0.0


def _checked(penalty: Any) -> PiecewiseLinear:
    if not isinstance(penalty, PiecewiseLinear) or penalty.per_capacity:
        raise InputError(f"the penalty of Overflow must be a PiecewiseLinear in units of load, not {penalty!r}")
    if any(penalty.jumps) or penalty.slopes != sorted(penalty.slopes):
        raise InputError("the penalty of Overflow must be convex: no jumps, and nondecreasing slopes")
    if penalty.breakpoints[-1] < math.inf:
        raise InputError("the penalty of Overflow cannot end. Give a slope for beyond its last breakpoint.")
    return penalty
