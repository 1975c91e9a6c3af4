"""Lower bounds: on the rest of a path, to guide A*, and on the objective, to tell when the search is finished."""

import dataclasses
import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from flowdsl._util.deferred import Floats, Ints
from flowdsl.solvers.compiled.curves import Curves
from flowdsl.solvers.compiled.problem import CompiledProblem
from flowdsl.solvers.local_search.parameters import MOST_ESTIMATES
from flowdsl.solvers.local_search.state import ESTIMATE, Records, State


def with_drops_apart(curves: Curves) -> Curves:
    """Where a cost both drops and rises at a breakpoint, that one activity needs a segment of its own."""
    both = (curves.rise != 0) & (curves.drop != 0)
    if not both.any():
        return curves
    added = np.where(both, curves.start, math.inf), 0 * curves.slope, curves.rise * both, 0 * curves.drop
    kept = curves.start, curves.slope, curves.rise * ~both, curves.drop
    table = np.concatenate([kept, added], axis=2)
    order = np.argsort(table[0], axis=1, kind="stable")
    start, slope, rise, drop = np.take_along_axis(table, order[None], axis=2)
    return dataclasses.replace(curves, start=start, slope=slope, rise=rise, drop=drop)


def _least_slopes(problem: CompiledProblem) -> Floats:
    """For each arc of the graph, a rate that its cost never grows below, jumps aside. It is 0 where a cost may fall."""
    curves, shape = problem.curves, (-1, max(1, problem.layout.graph.arcs))
    slopes = np.maximum(0.0, curves.segments()[2].min(axis=1) + curves.delay / curves.pole)
    return slopes[: problem.arcs].reshape(shape).min(axis=0, initial=math.inf)[: problem.layout.graph.arcs]


def _distances(problem: CompiledProblem, lengths: Floats, targets: Ints) -> Floats:
    """From every node to each target, whatever a demand's own restrictions."""
    graph = problem.layout.graph
    darts = np.flatnonzero(np.any([layer.open_darts for layer in problem.layers], axis=0))
    darts = darts[np.argsort(lengths[graph.arc[darts]], kind="stable")]
    darts = darts[np.unique(graph.head[darts] * graph.nodes + graph.tail[darts], return_index=True)[1]]  # of parallels
    ends = graph.head[darts].astype(np.int32), graph.tail[darts].astype(np.int32)
    return dijkstra(sparse.csr_array((lengths[graph.arc[darts]], ends), (graph.nodes, graph.nodes)), indices=targets)


def make_estimates(problem: CompiledProblem, unit: float) -> tuple[Records, Ints]:
    """A table with rows for the commonest targets, and each node's row in it."""
    nodes, slopes = problem.layout.graph.nodes, _least_slopes(problem) * unit
    popularity = np.bincount(problem.demands.target, minlength=nodes)
    rows = nodes if nodes <= 1000 else min(np.count_nonzero(popularity), MOST_ESTIMATES // nodes)  # exchanges use any
    targets = np.argsort(-popularity, kind="stable")[:rows]
    row_of = np.full(nodes, len(targets))
    row_of[targets] = np.arange(len(targets))
    estimates = np.zeros((len(targets) + 1, nodes), ESTIMATE)
    if len(targets):
        estimates["hops"][:-1] = _distances(problem, np.ones(len(slopes)), targets)
        if slopes.any():  # and a little less, so that rounding cannot raise them
            estimates["length"][:-1] = np.nan_to_num(_distances(problem, slopes, targets), posinf=0.0) * (1 - 1e-6)
    return estimates, row_of


def lower_bounds(problem: CompiledProblem, state: State) -> tuple[float, float]:
    """Bound the objective less its constant, and the peak.

    Costs are bounded by shortest paths, and overflow and the peak by the arcs at each node. Demands must be whole.
    """
    demands, slopes = problem.demands, _least_slopes(problem)
    lengths = np.zeros(len(demands.amount))
    if slopes.any():
        known = np.flatnonzero(state.demands["estimates"] < len(state.estimates) - 1)
        targets, row = np.unique(demands.target[known], return_inverse=True)
        lengths[known] = np.nan_to_num(_distances(problem, slopes, targets)[row, demands.source[known]], posinf=0.0)
    bound = _least_intercepts(problem, slopes) + np.minimum(demands.rejection, demands.amount * lengths).sum()
    overflow, peak = _at_nodes(problem, state)
    if (problem.curves.is_hinge & (problem.curves.linear < 0)).any():  # the intercepts count such a hinge already
        overflow[len(problem.pools.limit) :] = 0.0
    for pool, least in zip(state.pools, overflow.tolist(), strict=True):
        hinges = state.pieces[pool["first_hinge"] : pool["end_hinge"]]
        bound += hinges["slope"] @ np.maximum(least - hinges["start"], 0.0)
    bound = bound if problem.is_bounded_by_arcs else -math.inf
    return float(bound + problem.minimax.weight * peak + (problem.changes.least.sum() if problem.changes else 0)), peak


def _at_nodes(problem: CompiledProblem, state: State) -> tuple[Floats, float]:
    """What must enter or leave each node bounds the overflow of each pool, and the peak."""
    graph, demands, overflow, peak = problem.layout.graph, state.demands, np.zeros(len(state.pools)), 0.0
    if not len(overflow) and not problem.minimax.weight:
        return overflow, peak
    required = (demands["price"] == math.inf) & (demands["source"] != demands["target"])
    for first in np.unique(problem.first_resource).tolist():
        own, arcs = demands[required & (demands["first_resource"] == first)], state.resources[first + graph.arc]
        layers = [layer for layer, start in zip(problem.layers, problem.first_resource, strict=True) if start == first]
        is_open = np.any([layer.open_darts for layer in layers], axis=0) & (arcs["limit"] > 0)
        pooled, scaled = arcs[arcs["pool"] >= 0], (arcs["peak_scale"] > 0) & (arcs["peak_offset"] == 0)
        free, width = (
            np.where(is_open, x, 0.0)
            for x in (np.maximum(arcs["threshold"], 0), np.where(scaled, arcs["peak_scale"], math.inf))
        )
        shortfall = 0.0
        for ends, sides in ((own["source"], graph.tail), (own["target"], graph.head)):
            needed, widest = np.bincount(ends, own["amount"], graph.nodes), np.zeros(graph.nodes)
            lacking = np.maximum(0.0, needed - np.bincount(sides, free, graph.nodes))
            directed = len(graph.arc) == graph.arcs  # otherwise two nodes may count the same arc
            shortfall = max(shortfall, lacking.sum() if directed else lacking.max(initial=0.0))
            np.maximum.at(widest, sides, width)
            for load, room in ((needed, np.bincount(sides, width, graph.nodes)), (own["amount"], widest[ends])):
                peak = max(peak, float((load[room > 0] / room[room > 0]).max(initial=0.0)))
        if len(np.unique(pooled["pool"])) == 1:
            overflow[pooled["pool"][0]] += shortfall * pooled["share"].min()
    return overflow, peak


def _least_intercepts(problem: CompiledProblem, slopes: Floats) -> float:
    """The sum over the arcs of the highest line of the least slope that stays under the cost."""
    curves = with_drops_apart(problem.curves)
    start, intercept, slope = (part[: problem.arcs] for part in curves.segments())
    steeper = slope + ((curves.delay / curves.pole)[: problem.arcs] - np.resize(slopes, problem.arcs))[:, None]
    most = problem.most[: problem.arcs, None]
    ends = np.minimum(np.pad(start[:, 1:], ((0, 0), (0, 1)), constant_values=math.inf), most)
    least = intercept + steeper * np.where(steeper >= 0, np.minimum(start, most), ends)
    return float(np.where(start <= most, least, math.inf).min(axis=1, initial=math.inf).sum())
