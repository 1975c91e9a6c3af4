"""Lower bounds: on the rest of a path, to guide A*, and on the goal, to tell when the search is finished."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from flowdsl.network.graph import Floats, Ints
from flowdsl.network.layer import Layer
from flowdsl.solvers.local_search.state import GUIDE, Records, State

MOST_GUIDES = 10**7  # entries; targets beyond that many rows get a row of zeros, which makes A* Dijkstra's algorithm


def least_slopes(arcs: Records, pieces: Records) -> Floats:
    """For each arc, a rate that its cost never grows below, jumps aside. It is 0 where the cost may fall."""
    if not len(arcs):
        return np.zeros(0)
    table = np.minimum.reduceat(pieces["slope"], arcs["first_piece"])
    return np.maximum(0.0, table + arcs["delay"] / arcs["pole"] + arcs["scale"] * (arcs["power"] >= 1))


def _distances(layer: Layer, lengths: Floats, targets: Ints) -> Floats:
    """From every node to each target, whatever a demand's own restrictions."""
    graph = layer.graph
    darts = np.flatnonzero(layer.open_darts)
    darts = darts[np.argsort(lengths[graph.arc[darts]], kind="stable")]
    darts = darts[np.unique(graph.head[darts] * graph.nodes + graph.tail[darts], return_index=True)[1]]  # of parallels
    ends = graph.head[darts].astype(np.int32), graph.tail[darts].astype(np.int32)
    return dijkstra(sparse.csr_array((lengths[graph.arc[darts]], ends), (graph.nodes, graph.nodes)), indices=targets)


def make_guides(layer: Layer, slopes: Floats) -> tuple[Records, Ints, Floats]:
    """A table with rows for the commonest targets, each node's row in it, and each demand's least cost for one unit."""
    nodes = layer.graph.nodes
    popularity = np.bincount(layer.target, minlength=nodes)
    rows = nodes if nodes <= 1000 else min(np.count_nonzero(popularity), MOST_GUIDES // nodes)  # trades use any node's
    targets = np.argsort(-popularity, kind="stable")[:rows]
    row_of = np.full(nodes, len(targets))
    row_of[targets] = np.arange(len(targets))
    guides, lengths = np.zeros((len(targets) + 1, nodes), GUIDE), np.zeros((len(targets) + 1, nodes))
    if len(targets):
        guides["hops"][:-1] = _distances(layer, np.ones(len(slopes)), targets)
        if slopes.any():
            lengths[:-1] = np.nan_to_num(_distances(layer, slopes, targets), posinf=0.0)
            guides["length"] = lengths * (1 - 1e-6)  # so that rounding cannot raise them
    return guides, row_of, lengths[row_of[layer.target], layer.source]


def lower_bounds(layer: Layer, state: State, unit_costs: Floats) -> tuple[float, float]:
    """Bound the goal, and congestion. Costs are bounded by shortest paths, and the rest by the arcs at each node."""
    run, arcs, demands, graph = state.run, state.arcs, state.demands, layer.graph
    bound = _least_intercepts(state) + np.minimum(demands["price"], demands["amount"] * unit_costs).sum()
    sent = np.where((demands["price"] == np.inf) & (layer.source != layer.target), demands["amount"], 0.0)
    capacity = np.where(layer.open_darts, arcs["capacity"][graph.arc], 0.0)
    overflow = congestion = 0.0
    for ends, sides in ((layer.source, graph.tail), (layer.target, graph.head)):
        needed, offered = np.bincount(ends, sent, graph.nodes), np.bincount(sides, capacity, graph.nodes)
        widest = np.zeros(graph.nodes)
        np.maximum.at(widest, sides, capacity)
        shortfall = np.maximum(0.0, needed - offered)
        directed = len(graph.arc) == graph.arcs  # otherwise two nodes may count the same arc
        overflow = max(overflow, shortfall.sum() if directed else shortfall.max(initial=0.0))
        for load, room in ((needed, offered), (sent, widest[ends])):
            congestion = max(congestion, (load[room > 0] / room[room > 0]).max(initial=0.0))
    bound += run.overflow_weight * max(0.0, overflow - run.overflow_allowed) + run.congestion_weight * congestion
    return float(bound), float(congestion)


def _least_intercepts(state: State) -> float:
    """The sum over the arcs of the highest line of the least slope that stays under the arc's cost."""
    arcs, pieces, total = state.arcs, state.pieces, state.demands["amount"].sum()
    if not len(arcs):
        return 0.0
    owner = np.repeat(np.arange(len(arcs)), arcs["last_piece"] - arcs["first_piece"] + 1)
    others = arcs["delay"] / arcs["pole"] + arcs["scale"] * (arcs["power"] >= 1)
    steeper = pieces["slope"] + (others - least_slopes(arcs, pieces))[owner]
    ends = np.roll(pieces["start"], -1)
    ends[arcs["last_piece"]] = total
    lowest = pieces["intercept"] + steeper * np.where(steeper >= 0, pieces["start"], np.minimum(ends, total))
    return float(np.minimum.reduceat(np.where(pieces["start"] <= total, lowest, np.inf), arcs["first_piece"]).sum())
