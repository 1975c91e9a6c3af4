"""All that the search's kernels read and write, as arrays of records.

Amounts and the loads of arcs are whole numbers of one unit. Those add exactly, so loads never drift, and an arc can be
exactly full. Every other resource is scaled so that a typical demand adds about as much to it as to an arc.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from flowdsl._util.deferred import Bools, Floats, Ints
from flowdsl.network.graph import Graph
from flowdsl.solvers.compiled.side_constraints import SideConstraints
from flowdsl.solvers.kernels.jit import kernel

NONE = -1  # no hop, label, resource or demand; as a path, the empty one
REJECTED = -2  # as a path, none at all
WAITING = -3  # as a path, not yet chosen
SLACK = 1e-9  # the share of a typical amount by which the load of a row may pass its limit

Record: TypeAlias = Any  # of one of the types below; numba reads its fields as attributes
Records: TypeAlias = Any  # an array of them


def record_type(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


RESOURCE = record_type(
    load=float,
    ceiling=float,  # load above it is *excess*, which the search is trying to remove
    weight=float,  # the price of a unit of excess; it rises while there is any
    barrier=float,  # a hard limit above the ceiling; each unit beyond it costs `barrier_weight`
    cost=float,  # of the present load
    banned=int,  # the number of the last path search that could not use the arc
    first_piece=np.int32,
    last_piece=np.int32,
    scale=float,
    delay=float,
    saved_load=float,  # before the present move
    saved_cost=float,
    touched=bool,  # by the present move
    undirected=bool,
    long=bool,  # whether a path may add to it on several of its arcs
    tail=np.int32,
    head=np.int32,
    hop=np.int32,  # any one in the ring of the hops on this arc
    users=np.int32,  # how many are in that ring
    pool=np.int32,  # or NONE
    limit=float,
    threshold=float,  # load above it is *overflow*
    share=float,  # what a unit of overflow adds to the pool
    peak_scale=float,  # its utilisation is the load above `peak_offset`, over this; 0 if that does not count
    peak_offset=float,
    power=float,
    pole=float,
    first_member=np.int32,  # of a row: its arcs and demands, and then its variables, in `State.members`
    first_variable=np.int32,
    end_member=np.int32,
)
PIECE = record_type(start=float, intercept=float, slope=float)
POOL = record_type(
    overflow=float,
    price=float,  # the most that a unit of overflow is taken to cost
    steepest=float,  # the most that it does cost
    limit=float,
    first_hinge=int,  # its penalty, as pieces whose slopes add up
    end_hinge=int,
)
DEMAND = record_type(
    amount=float,
    price=float,  # of rejecting it, infinite if it must be served
    source=np.int32,
    target=np.int32,
    max_hops=np.int32,  # NONE if it has no limit
    estimates=np.int32,  # its row of `State.estimates`
    first_exit=np.int32,  # of its layer
    first_resource=np.int32,
    first_ban=np.int32,
    end_ban=np.int32,
    first_flow=np.int32,
    end_flow=np.int32,
    path=np.int32,  # its first hop
    best_path=np.int32,
    constrained=bool,  # whether its group has rows
    moving=bool,  # in the present move
    changed=bool,  # since the best routing
)
# One dart of one path. It links to the path's next hop, and into a ring of all the hops on its arc.
HOP = record_type(exit=np.int32, arc=np.int32, demand=np.int32, onward=np.int32, before=np.int32, after=np.int32)
# One dart in one layer. `arc` is the resource that it loads, or NONE if it is closed. Its uses are by unit of load.
EXIT = record_type(dart=np.int32, arc=np.int32, head=np.int32, first_use=np.int32, end_use=np.int32)
FLOW = record_type(arc=np.int32, first_use=np.int32, end_use=np.int32)  # of one demand; its uses are for all of it
USE = np.dtype([("resource", np.int32), ("coefficient", float)])
VARIABLE = record_type(
    value=float,
    saved_value=float,
    best_value=float,
    cost=float,
    lower=float,
    upper=float,
    first_use=np.int32,
    end_use=np.int32,
    integer=bool,
    moved=bool,  # whether the present move has looked at it, and
    earlier=np.int32,  # the one that it looked at before
)
NODE = record_type(
    first_exit=np.int32,
    end_exit=np.int32,
    estimates=np.int32,
    through=bool,
    search=int,
    length=float,
    hops=int,
    settled=int,
)
ESTIMATE = record_type(hops=np.float32, length=np.float32)  # lower bounds from a node to a target, for one unit
LABEL = record_type(node=np.int32, exit=np.int32, parent=np.int32, hops=np.int32, length=float, spent=float)
MOVED = record_type(demand=int, begin=int, end=int)  # its new path is `trail[begin:end]`, or `end` says why it has none
OFFER = record_type(demand=int, transfer=float, detour=float)
PAIR = record_type(one=int, other=int, transfer=float, detour=float)
CONTROL = record_type(
    random=np.uint64,
    iteration=int,
    searches=int,
    free_hop=int,
    free_hops=int,
    # How much of each of the state's lists is in use.
    moved=int,
    trail=int,
    touched=int,
    changed=int,
    violated=int,
    last_variable=int,
    # The problem, and where the search stands on it.
    arcs=int,
    has_rows=bool,
    has_kinks=bool,
    first_step=int,  # the resources whose costs have steps are listed in `State.members` from here on
    overflow_price=float,  # of a typical unit, or 0 if there are no pools
    peak_weight=float,
    monotone=bool,  # no cost falls as a path is added
    typical_amount=float,
    rejection=float,  # the summed prices of the rejected demands
    changes=float,  # and of the changes of path
    paid=float,  # the summed costs of the resources
    excess=float,  # their summed load above their limits
    broken=int,  # and how many have any
    peak=float,  # the highest utilisation
    peak_bound=float,  # no routing has less
    best_value=float,
    good_enough=float,
    # The present episode.
    packing=bool,  # it only removes excess; otherwise it is annealing
    begin=int,
    length=int,  # of its cooling
    end=int,  # may be later, or earlier
    next_update=int,
    first_temperature=float,
    first_hop_price=float,
    first_smoothing=float,
    least_weight=float,
    barrier_weight=float,
    least_peak=float,  # so far in an episode that is pressing it down, and otherwise 0
    tabu_demand=int,  # must keep off `tabu_arc` while there is smoothing; or NONE
    tabu_arc=int,
    # These fall as the episode goes on.
    temperature=float,
    hop_price=float,  # of a unit of load on any arc
    smoothing=float,  # how far to either side of a kink its slope fades in
    # The present move.
    threshold=float,  # the most that it may raise the penalised cost
    free_peak=float,  # its path searches pay for utilisation above this
    cautious=bool,  # they price long rows at their loads before the move
)


class State(NamedTuple):
    """The last six are None where there are only arcs. A kernel that is given one as an argument, and returns if it is
    None, is then not compiled beyond that.
    """

    control: Record
    resources: Records
    pieces: Records
    pools: Records
    demands: Records
    hops: Records
    nodes: Records
    exits: Records  # by layer
    tails: Ints  # of the darts
    bans: Ints
    variables: Records
    estimates: Records
    labels: Records  # of the path search, with its heap
    keys: Floats
    items: Ints
    moved: Records  # the demands in the present move
    trail: Ints  # their new paths, as exits
    touched: Ints  # the resources whose load the present move has changed
    changed: Ints  # the demands whose path has changed since the best routing
    violated: Ints  # the resources that had excess at the last update
    offers: Records  # the demands that an exchange chooses from
    pairs: Records  # and its table of their pairs
    flows: Records
    uses: Records
    members: Ints  # a demand, or `-2 - arc`, or NONE for any demand; or a variable; or a resource
    graph: Graph
    side: SideConstraints
    used: Bools  # [member, arc]: the paths of the group at hand


@kernel(inline=True, allocates=False)
def uniform(control: Record) -> float:
    """A random number in [0, 1), from Knuth's 64-bit linear congruential generator."""
    control.random = control.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(control.random >> np.uint64(11)) * 2.0**-53


@kernel(inline=True, allocates=False)
def below(control: Record, count: int) -> int:
    """A random whole number in [0, count)."""
    return int(uniform(control) * count)


@kernel(inline=True, allocates=False)
def uses_of_flow(state: State, demand: Record, arc: int) -> tuple[int, int]:
    """Where the uses of a demand's flow on an arc of the graph begin and end."""
    low, high = np.int64(demand.first_flow), np.int64(demand.end_flow)
    if low <= high - state.graph.arcs + arc < high and state.flows[high - state.graph.arcs + arc].arc == arc:
        low = high = high - state.graph.arcs + arc
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if state.flows[middle].arc < arc else (low, middle)
    if low < demand.end_flow and state.flows[low].arc == arc:
        return np.int64(state.flows[low].first_use), np.int64(state.flows[low].end_use)  # type: ignore[return-value]
    return np.int64(0), np.int64(0)  # type: ignore[return-value]
