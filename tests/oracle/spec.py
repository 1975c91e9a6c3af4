"""A routing problem as plain data, in units in which amounts are small whole numbers.

A linear expression is a dict from symbols to coefficients. Routings r, demands k and arcs a are positions, and the
period t is 0 where the network has none. The symbols are ("load", r, a, t), ("flow", r, k, a, t), ("served", r, k, t),
("open", i) for the user's binaries, and ("total", name) for "cost", "overflow", "congestion", "rejection" and
"changes".
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

BIG_M = 1e9


class Link(NamedTuple):
    tail: int
    head: int
    undirected: bool
    capacity: list  # this and `active` have one value for each period
    active: list


class Trip(NamedTuple):
    source: int
    target: list  # this and `amount` have one value for each period
    amount: list
    initial: tuple | None = None  # arcs


class Curve(NamedTuple):
    breakpoints: list  # from 0, one more than there are slopes
    slopes: list
    jumps: list

    def pieces(self, most):
        """(start, value there, end, value there) of each closed piece up to a load of `most`, the origin first."""
        pieces, value = [(0, 0, 0, 0)], 0
        for (start, end), slope, jump in zip(pairwise(self.breakpoints), self.slopes, self.jumps, strict=True):
            if start <= most:
                end, value = min(end, most), value + jump
                pieces.append((start, value, end, value + slope * (end - start)))
                value = pieces[-1][3]
        return pieces

    @property
    def convex(self):
        return not any(self.jumps) and self.slopes == sorted(self.slopes)


@dataclass
class Spec:
    through: list  # for each node
    links: list
    trips: list
    periods: int
    paths: int | None
    routings: int = 1
    optional: bool = False
    max_hops: dict = field(default_factory=dict)
    allowed: dict = field(default_factory=dict)
    forbidden: dict = field(default_factory=dict)
    limited: bool = False  # whether capacities are limits
    curves: list | None = None
    allowance: int | None = None  # None for no Overflow
    congestion: bool = False
    steeper: tuple | None = None  # the overflow beyond the allowance from which it costs more, and how many times more
    changes: list | None = None  # the weight of a change, by demand and period
    binaries: int = 0
    rows: list = field(default_factory=list)  # of (lower, expression, upper)
    levels: list = field(default_factory=list)
    maximise: bool = False
    rewards_load: bool = False  # whether a loop could pay
    rewards_total: bool = False  # whether an overstated total could pay

    def journeys(self):
        return list(product(range(self.routings), range(len(self.trips)), range(self.periods)))

    def slots(self):
        return list(product(range(len(self.links)), range(self.periods)))

    def most_load(self):
        return self.routings * sum(max(trip.amount) for trip in self.trips)

    def simple_paths(self, k, t):
        """Every path that demand k may take, as a tuple of arcs. A demand of zero with no path stays where it is."""
        trip, found = self.trips[k], []

        def extend(visited, arcs):
            node = visited[-1]
            if node == trip.target[t]:
                found.append(arcs)
            elif len(arcs) < self.max_hops.get(k, math.inf) and (self.through[node] or not arcs):
                for a, link in enumerate(self.links):
                    if link.active[t] and a in self.allowed.get(k, [a]) and a not in self.forbidden.get(k, []):
                        for tail, head in [(link.tail, link.head), (link.head, link.tail)][: 1 + link.undirected]:
                            if tail == node and head not in visited:
                                extend([*visited, head], (*arcs, a))

        extend([trip.source], ())
        return found or ([()] if trip.amount[t] == 0 else [])


def has_unit(symbol):
    """Whether the value of `symbol` grows with the scale of amounts and capacities."""
    return symbol[0] == "load" or (symbol[0] == "total" and symbol[1] not in ("congestion", "changes"))
