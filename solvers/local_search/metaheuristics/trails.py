"""Build a path arc by arc, at random, as the ants and the local search of VNS do."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowdsl.network.graph import Bools, Floats, Graph, Ints
from flowdsl.network.layer import Layer
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.metaheuristics.candidates import hops_to
from flowdsl.solvers.local_search.metaheuristics.walk import Darts, Walk
from flowdsl.solvers.local_search.state import uniform

Pheromones = NDArray[np.float32]
DETOUR = 0.4  # the factor on an arc's appeal to an ant, for each hop that it adds to the way left


class Terrain(NamedTuple):
    graph: Graph
    open_darts: Bools
    capacity: Floats  # in the search's units
    bans: Ints
    hops_left: Floats  # by target and node
    row: Ints  # of each demand in `hops_left`
    visited: Bools
    path: Darts  # the last one built, laid out as in a `Walk`


def make_terrain(layer: Layer, unit: float, bans: Ints) -> Terrain:
    graph = layer.graph
    targets, row = np.unique(layer.target, return_inverse=True)
    hops_left = np.array([hops_to(layer, target) for target in targets.tolist()])
    visited, path = np.zeros(graph.nodes, np.bool_), np.zeros(graph.nodes + 1, np.int32)
    return Terrain(graph, layer.open_darts, layer.capacity / unit, bans, hops_left, row, visited, path)


@kernel(allocates=False)
def build_path(walk: Walk, terrain: Terrain, k: int, pheromones: Pheromones, greed: float) -> bool:
    """Search depth first, and say whether `terrain.path` now holds a path of demand k. Hop limits can defeat it.

    A step takes the most appealing dart with probability `greed`, and otherwise draws in proportion to appeal.
    """
    graph, demand, path = terrain.graph, walk.demands[k], terrain.path
    for v in range(graph.nodes):
        terrain.visited[v] = False
    node, path[0] = np.int64(demand.source), 0
    while node != demand.target:
        terrain.visited[node] = True
        greedy, chosen, highest, total = uniform(walk.control) < greed, -1, 0.0, 0.0
        for dart in graph.out_darts[graph.out_start[node] : graph.out_start[node + 1]]:
            if _may_take(walk, terrain, k, dart):
                appeal = _appeal(walk, terrain, k, dart, pheromones)
                total += appeal
                if chosen < 0 or (appeal > highest if greedy else uniform(walk.control) * total < appeal):
                    chosen, highest = dart, appeal
        if chosen >= 0:
            path[0] += 1
            path[path[0]], node = chosen, graph.head[chosen]
        elif path[0] > 0:
            node = graph.tail[path[path[0]]]
            path[0] -= 1
        else:
            return False
    return True


@kernel(inline=True, allocates=False)
def _may_take(walk: Walk, terrain: Terrain, k: int, dart: int) -> bool:
    graph, demand = terrain.graph, walk.demands[k]
    head = graph.head[dart]
    if terrain.visited[head] or not terrain.open_darts[dart] or not (graph.through[head] or head == demand.target):
        return False
    for i in range(demand.first_ban, demand.end_ban):
        if terrain.bans[i] == graph.arc[dart]:
            return False
    most = demand.max_hops if demand.max_hops >= 0 else 2 * graph.nodes
    return terrain.path[0] + 1 + terrain.hops_left[terrain.row[k], head] <= most


@kernel(inline=True, allocates=False)
def _appeal(walk: Walk, terrain: Terrain, k: int, dart: int, pheromones: Pheromones) -> float:
    """Without pheromones, this is 1 + g(room) of section 6.2. Room is counted in multiples of the demand."""
    graph, arc = terrain.graph, walk.arcs[walk.arc_of[dart]]
    room = (min(terrain.capacity[graph.arc[dart]], arc.limit) - arc.load) / max(walk.demands[k].amount, 1.0)
    if not len(pheromones):
        return 1 + _squashed(room)
    left = terrain.hops_left[terrain.row[k]]
    return pheromones[dart] * _squashed(room - 1) ** 2 * DETOUR ** (1 + left[graph.head[dart]] - left[graph.tail[dart]])


@kernel(inline=True, allocates=False)
def _squashed(x: float) -> float:
    return (1 + x / (1 + abs(x))) / 2
