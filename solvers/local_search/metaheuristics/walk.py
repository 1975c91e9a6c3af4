"""A routing that the metaheuristics change one path at a time, with a copy of the best so far.

Arcs, demands and their costs are those of the search, in its whole units.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowdsl.network.graph import Bools, Ints
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.cost import cost_at, count_in, objective, peak
from flowdsl.solvers.local_search.state import Record, Records, record_type

ABSENT = -1  # as a number of hops: the demand is rejected, or has yet to be placed
Darts = NDArray[np.int32]

BEST = record_type(excess=float, value=float, changed=int)  # the last is how much of `Walk.changed` is in use


class Walk(NamedTuple):
    control: Record  # the search's, for its random numbers and its totals
    best: Record
    pools: Records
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
    """Add demand k to the loads and the totals, or take it off."""
    control, demand = walk.control, walk.demands[k]
    if walk.paths[k, 0] == ABSENT and demand.price < np.inf:
        control.rejection += sign * demand.price
    for i in range(1, walk.paths[k, 0] + 1):
        arc = walk.arcs[walk.arc_of[walk.paths[k, i]]]
        count_in(control, walk.pools, arc, arc.load, arc.cost, -1)
        arc.load += sign * demand.amount
        arc.cost = cost_at(arc, walk.pieces, arc.load)
        count_in(control, walk.pools, arc, arc.load, arc.cost, 1)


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
        walk.is_changed[k], walk.changed[walk.best.changed] = True, k
        walk.best.changed += 1


@kernel(allocates=False)
def undo(walk: Walk, k: int) -> None:
    """Take back the last move, which was of demand k."""
    _replace(walk, k, walk.before)


@kernel(allocates=False)
def value(walk: Walk) -> float:
    """The objective, whatever the excess."""
    if walk.control.peak_weight > 0:
        walk.control.peak = peak(walk.arcs)
    return objective(walk.control, walk.pools, walk.pieces)


@kernel(allocates=False)
def beats(walk: Walk, excess: float, rival: float) -> bool:
    """Whether the routing has less excess, or as much and a lower value than `rival`."""
    return walk.control.excess < excess or (walk.control.excess == excess and value(walk) < rival - 1e-12 * abs(rival))


@kernel(allocates=False)
def move_if_better(walk: Walk, k: int, path: Darts) -> None:
    excess, rival = walk.control.excess, value(walk)
    move(walk, k, path)
    if not beats(walk, excess, rival):
        undo(walk, k)


@kernel(allocates=False)
def keep_if_best(walk: Walk) -> bool:
    if not beats(walk, walk.best.excess, walk.best.value):
        return False
    for k in walk.changed[: walk.best.changed]:
        copy_path(walk.paths[k], walk.best_paths[k])
        walk.is_changed[k] = False
    walk.best.excess, walk.best.value, walk.best.changed = walk.control.excess, value(walk), 0
    return True


@kernel(allocates=False)
def return_to_best(walk: Walk) -> None:
    for k in walk.changed[: walk.best.changed]:
        _replace(walk, k, walk.best_paths[k])
        walk.is_changed[k] = False
    walk.best.changed = 0
