"""All that the search's kernels read and write, as arrays of records. Loads and amounts are in whole units."""

from typing import Any, NamedTuple

import numpy as np

from flowdsl.network.graph import Floats, Ints
from flowdsl.solvers.kernels.jit import kernel

NONE = -1  # no cell, label, arc or demand; as a path, the empty one
REJECTED = -2  # as a path, none at all
WAITING = -3  # as a path, not yet chosen
MOST_MOVED = 32  # demands in one move
OFFERS = 20  # the most demands that a trade looks at on each of its two arcs
PAIRS = 1024  # places in its table

Records = Any  # an array of one of the types below; numba reads their fields as attributes


def record_type(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


ARC = record_type(
    load=float,
    ceiling=float,  # load above it is *excess*, which the search is trying to remove
    weight=float,  # the price of a unit of excess; it rises while there is any
    barrier=float,  # a hard limit above the ceiling; each unit beyond it costs `Run.fine`
    cost=float,  # of the present load
    banned=int,  # the number of the last path search that could not use the arc
    tail=int,
    head=int,
    undirected=bool,
    limit=float,
    capacity=float,
    saved_load=float,  # before the present move
    saved_cost=float,
    touched=bool,  # by the present move
    cell=int,  # any one in the ring of the cells on this arc
    users=int,  # how many are in that ring
    first_piece=int,
    last_piece=int,
    scale=float,
    power=float,
    delay=float,
    pole=float,
)
PIECE = record_type(start=float, intercept=float, slope=float)
DEMAND = record_type(
    amount=float,
    price=float,  # of rejecting it, infinite if it must be served
    source=np.int32,
    target=np.int32,
    max_hops=np.int32,  # NONE if it has no limit
    guide=np.int32,  # its row of `State.guides`
    first_ban=np.int32,
    end_ban=np.int32,
    path=np.int32,  # its first cell
    best_path=np.int32,
    moving=bool,  # in the present move
    changed=bool,  # since the best routing
)
# One dart of one path. It links to the path's next cell, and into a ring of all the cells on its arc.
CELL = record_type(dart=np.int32, arc=np.int32, demand=np.int32, onward=np.int32, before=np.int32, after=np.int32)
EXIT = record_type(dart=np.int32, arc=np.int32, head=np.int32)
NODE = record_type(
    first_exit=np.int32,
    end_exit=np.int32,
    guide=np.int32,
    through=bool,
    search=int,
    length=float,
    hops=int,
    settled=int,
)
GUIDE = record_type(hops=np.float32, length=np.float32)  # lower bounds from a node to a target; length is for one unit
LABEL = record_type(node=np.int32, exit=np.int32, parent=np.int32, hops=np.int32, length=float, spent=float)
MOVED = record_type(
    demand=int, begin=int, end=int
)  # its new path is `State.trail[begin:end]`, or `end` is REJECTED or WAITING
OFFER = record_type(demand=int, transfer=float, detour=float)
PAIR = record_type(one=int, other=int, transfer=float, detour=float)
RUN = record_type(
    random=np.uint64,
    iteration=int,
    searches=int,
    free_cell=int,
    free_cells=int,
    # How much of each of the state's lists is in use.
    moved=int,
    trail=int,
    touched=int,
    changed=int,
    hot=int,
    # The goal, and where the search stands on it.
    overflow_weight=float,
    overflow_allowed=float,
    congestion_weight=float,
    monotone=bool,  # no cost falls as load rises
    typical_amount=float,
    rejection=float,  # the summed prices of the rejected demands
    overflow=float,
    congestion=float,
    best_value=float,
    good_enough=float,
    congestion_bound=float,  # no routing has less
    # The present episode.
    packing=bool,  # otherwise it is annealing
    begin=int,
    length=int,  # of its cooling
    end=int,  # may be later, or earlier
    next_survey=int,
    first_temperature=float,
    first_hop_price=float,
    first_blur=float,
    least_weight=float,
    most_weight=float,  # where the ceiling is not a hard limit
    fine=float,
    least_congestion=float,  # so far in an episode that is pressing it down, and otherwise 0
    exile=int,  # a demand that must keep off `exile_arc` while there is blur, or NONE
    exile_arc=int,
    # These fall as the episode goes on.
    temperature=float,
    hop_price=float,  # of a unit of load on any arc
    blur=float,  # how far to either side of its ceiling an arc's weight fades in
    # The present move.
    threshold=float,  # the most that it may raise the energy
    peak=float,  # its path searches pay for congestion above this
)


class State(NamedTuple):
    run: Any  # one RUN record
    arcs: Records
    pieces: Records
    demands: Records
    bans: Ints
    cells: Records
    nodes: Records
    exits: Records
    guides: Records
    labels: Records  # of the path search, with its heap
    keys: Floats
    items: Ints
    moved: Records  # the demands in the present move
    trail: Ints  # their new paths, as exits
    touched: Ints  # the arcs whose load the present move has changed
    changed: Ints  # the demands whose path has changed since the best routing
    hot: Ints  # the arcs that had excess at the last survey
    offers: Records  # the demands that a trade chooses from
    pairs: Records  # and its table of their pairs


@kernel(inline=True, allocates=False)
def uniform(run: Any) -> float:
    """A random number in [0, 1), from Knuth's 64-bit linear congruential generator."""
    run.random = run.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(run.random >> np.uint64(11)) * 2.0**-53


@kernel(inline=True, allocates=False)
def below(run: Any, count: int) -> int:
    """A random whole number in [0, count)."""
    return int(uniform(run) * count)
