"""A routing that the metaheuristics change one path at a time, with a copy of the best so far.

Arcs, demands and their costs are those of the search, in its whole units.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowdsl.network.graph import Bools, Ints
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.energy import arc_cost, congestion
from flowdsl.solvers.local_search.state import Records

ABSENT = -1  # as a number of hops: the demand is rejected, or has yet to be placed
Darts = NDArray[np.int32]

TALLY = np.dtype(
    [
        ("excess", float),  # the summed load above hard limits
        ("overflow", float),
        ("cost", float),  # of all arcs
        ("rejection", float),
        ("best_excess", float),
        ("best_value", float),
        ("changed", np.int64),  # how much of `Walk.changed` is in use
    ]
)


class Walk(NamedTuple):
    run: Any  # the search's record, for its random numbers and the goal's weights
    tally: Any
    arcs: Records
    pieces: Records
    demands: Records
    arc_of: Ints  # by dart
    paths: Darts  # a row for each demand: its number of hops, and then its darts
    best_paths: Darts
    before: Darts  # the row that the last `move` replaced
    changed: Ints  # the demands that have moved since the best routing
    is_changed: Bools


@kernel(allocates=False)
def copy_path(source: Darts, copy: Darts) -> None:
    for i in range(max(source[0], 0) + 1):
        copy[i] = source[i]


@kernel(allocates=False)
def _carry(walk: Walk, k: int, sign: int) -> None:
    """Add demand k to the loads and the tally, or take it off."""
    tally, demand = walk.tally, walk.demands[k]
    if walk.paths[k, 0] == ABSENT and demand.price < np.inf:
        tally.rejection += sign * demand.price
    for i in range(1, walk.paths[k, 0] + 1):
        arc = walk.arcs[walk.arc_of[walk.paths[k, i]]]
        load = arc.load + sign * demand.amount
        cost = arc_cost(arc, walk.pieces, load)
        tally.excess += max(load, arc.limit) - max(arc.load, arc.limit)
        tally.overflow += max(0.0, load - arc.capacity) - max(0.0, arc.load - arc.capacity)
        tally.cost += cost - arc.cost
        arc.load, arc.cost = load, cost


@kernel(allocates=False)
def _replace(walk: Walk, k: int, path: Darts) -> None:
    _carry(walk, k, -1)
    copy_path(path, walk.paths[k])
    _carry(walk, k, 1)


@kernel(allocates=False)
def move(walk: Walk, k: int, path: Darts) -> None:
    copy_path(walk.paths[k], walk.before)
    _replace(walk, k, path)
    if not walk.is_changed[k]:
        walk.is_changed[k], walk.changed[walk.tally.changed] = True, k
        walk.tally.changed += 1


@kernel(allocates=False)
def undo(walk: Walk, k: int) -> None:
    """Take back the last move, which was of demand k."""
    _replace(walk, k, walk.before)


@kernel(allocates=False)
def value(walk: Walk) -> float:
    """The goal's value, whatever the excess."""
    run, tally = walk.run, walk.tally
    total = tally.cost + tally.rejection + run.overflow_weight * max(0.0, tally.overflow - run.overflow_allowed)
    return total + run.congestion_weight * congestion(walk.arcs) if run.congestion_weight > 0 else total


@kernel(allocates=False)
def beats(walk: Walk, excess: float, rival: float) -> bool:
    """Whether the routing has less excess, or as much and a lower value than `rival`."""
    return walk.tally.excess < excess or (walk.tally.excess == excess and value(walk) < rival - 1e-12 * abs(rival))


@kernel(allocates=False)
def move_if_better(walk: Walk, k: int, path: Darts) -> None:
    excess, rival = walk.tally.excess, value(walk)
    move(walk, k, path)
    if not beats(walk, excess, rival):
        undo(walk, k)


@kernel(allocates=False)
def keep_if_best(walk: Walk) -> bool:
    tally = walk.tally
    if not beats(walk, tally.best_excess, tally.best_value):
        return False
    for k in walk.changed[: tally.changed]:
        copy_path(walk.paths[k], walk.best_paths[k])
        walk.is_changed[k] = False
    tally.best_excess, tally.best_value, tally.changed = tally.excess, value(walk), 0
    return True


@kernel(allocates=False)
def return_to_best(walk: Walk) -> None:
    for k in walk.changed[: walk.tally.changed]:
        _replace(walk, k, walk.best_paths[k])
        walk.is_changed[k] = False
    walk.tally.changed = 0
