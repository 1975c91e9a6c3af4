"""Soft capacities: the summed load above them."""

import math
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from flowdsl.blocks.base import Block, Builder
from flowdsl.blocks.maximum import add_maximum
from flowdsl.blocks.routing import Routing
from flowdsl.errors import InputError, non_negative
from flowdsl.usage import ROUNDING, Usage


class Overflow(Block):
    r"""In each period, the summed load above capacity, less what is allowed.

    .. math:: \text{total} = \sum_t \max\Big(0, \sum_a \max(0, l_{at} - c_{at}) - B_t\Big)

    :math:`B_t` is `allowed`, or `allowed_share` of the period's summed amount.
    """

    rewards_load = False

    def __init__(
        self, routing: Routing | Iterable[Routing], allowed: float = 0, *, allowed_share: float | None = None
    ) -> None:
        super().__init__(routing)
        self.allowed = non_negative(allowed, "the allowed overflow")
        self.allowed_share = None if allowed_share is None else non_negative(allowed_share, "allowed_share")
        if self.allowed and self.allowed_share is not None:
            raise InputError("give Overflow either allowed or allowed_share, not both")
        self.total = pyo.Var(domain=pyo.NonNegativeReals)

    def allowance(self, amount: float) -> float:
        """The overflow that is free in a period whose demands sum to `amount`."""
        return self.allowed if self.allowed_share is None else self.allowed_share * amount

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
        self.beyond_allowance = pyo.Block(range(len(by_period)))
        for t, entries in enumerate(by_period.values()):
            overflow = sum(excess for excess, _ in entries)
            free = self.allowance(entries[0][1].most)
            if free:
                most = sum(slot.most - slot.capacity for _, slot in entries)
                overflow = add_maximum(self.beyond_allowance[t], [(overflow - free, -free, most - free)], exact)
            charged.append(overflow)
        self.definition = pyo.Constraint(expr=self.total == sum(charged))

    def measure(self, usage: Usage) -> float:
        total = 0.0
        for period in usage.periods:
            pairs = [(usage.loads[arc], usage.capacities[arc]) for arc in usage.arcs_in(period)]
            overflow = math.fsum(load - capacity for load, capacity in pairs if load > capacity * (1 + ROUNDING))
            free = self.allowance(usage.amount_in(period))
            total += overflow - free if overflow > free * (1 + ROUNDING) else 0.0
        return total
