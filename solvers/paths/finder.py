"""The best path of one demand, under any weights, and the next best after it."""

import heapq
import itertools
import math
from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np

from flowdsl.network.graph import Floats, Graph
from flowdsl.network.layer import Layer
from flowdsl.network.path_limits import SLACK
from flowdsl.solvers.backends import Settings, Solver, find_solver
from flowdsl.solvers.driver.resolvable import Resolvable
from flowdsl.solvers.kernels.labelling import constrained_path
from flowdsl.solvers.kernels.paths import elementary_path, shortest_path
from flowdsl.solvers.paths.program import path_program
from flowdsl.solvers.runtime.tracker import OutOfTime

SEARCH_STEPS = 200_000  # of depth-first search, before negative weights go to the MIP solver


class Found(NamedTuple):
    length: float  # infinite if there is no path
    darts: tuple[int, ...]


class PathFinder:
    """Weights are by dart, and infinite on those that are closed. Hard cases go to the `solver`."""

    def __init__(self, layer: Layer, solver: Solver | None = None, settings: Settings | None = None) -> None:
        self.layer, self._solver, self._settings = layer, solver, settings or Settings()
        self.time_left = math.inf
        self._programs: dict[tuple[int, int, int, int], tuple[Resolvable, list[int]]] = {}

    def closed_weights(self, k: int) -> Floats:
        """Zero on the darts that demand k may use, and infinite on the others."""
        return np.where(self.layer.usable(k), 0.0, math.inf)

    def best(self, k: int, weights: Floats) -> Found:
        layer = self.layer
        ends_and_hops = (int(layer.source[k]), int(layer.target[k]), int(layer.max_hops[k]))
        if ends_and_hops[0] == ends_and_hops[1]:
            return Found(0.0, ())
        if layer.tunnels is not None and layer.tunnels.listed[k]:
            return next(self.ranked(k, weights), Found(math.inf, ()))
        if layer.limits is not None and layer.chosen_by_path[k]:
            amounts = np.vstack([weights, layer.limits.measure[:, layer.graph.arc], weights])
            limits = np.pad(layer.limits.most[:, k] * (1 + SLACK), 1)
            bound, length, darts = constrained_path(layer.graph, amounts, limits, *ends_and_hops)
            if bound < length:
                return self._by_solver(ends_and_hops, weights, k)
        elif weights.min(initial=0.0) >= 0:
            length, darts = shortest_path(layer.graph, weights, *ends_and_hops)
        else:
            length, darts, finished = elementary_path(layer.graph, weights, *ends_and_hops, SEARCH_STEPS)
            if not finished:
                return self._by_solver(ends_and_hops, weights)
        return Found(length, tuple(darts.tolist()))

    def best_except(self, k: int, weights: Floats, avoided: Container[tuple[int, ...]]) -> Found:
        return next((found for found in self.ranked(k, weights) if found.darts not in avoided), Found(math.inf, ()))

    def ranked(self, k: int, weights: Floats) -> Iterator[Found]:
        """All loop-free paths, shortest first (Yen's method, as Lawler arranges it).

        The paths that remain after one is taken are split by the dart at which they first leave it.
        """
        if (tunnels := self.layer.tunnels) is not None and tunnels.listed[k]:
            options = (Found(float(weights[list(path)].sum()), path) for path in tunnels.paths(k))
            yield from sorted(each for each in options if each.length < math.inf)
            return
        order = itertools.count()
        waiting = [(self.best(k, weights), next(order), weights, 0)]
        while waiting and waiting[0][0].length < math.inf:
            found, _, weights, fixed = heapq.heappop(waiting)
            yield found
            weights = weights.copy()
            for i, dart in enumerate(found.darts[fixed:], fixed):
                others = weights.copy()
                others[dart] = math.inf
                if (following := self.best(k, others)).length < math.inf:
                    heapq.heappush(waiting, (following, next(order), others, i))
                weights[siblings(self.layer.graph, dart)] = math.inf

    def _by_solver(self, ends_and_hops: tuple[int, int, int], weights: Floats, limited: int = -1) -> Found:
        """`limited` is a demand whose limits hold, if any."""
        if (key := (*ends_and_hops, limited)) not in self._programs:
            self._programs[key] = self._program(*key)
        problem, columns = self._programs[key]
        cost, upper, is_open = np.zeros(len(problem.program.cost)), problem.program.upper.copy(), weights < math.inf
        cost[columns], upper[columns] = np.where(is_open, weights, 0.0), is_open
        answer = problem.solve(cost, problem.program.lower, upper, self.time_left)
        if answer.ending == "infeasible":
            return Found(math.inf, ())
        if answer.ending != "optimal" or answer.values is None:
            raise OutOfTime
        graph = self.layer.graph
        leaving = {int(graph.tail[dart]): dart for dart in np.flatnonzero(answer.values[columns]).tolist()}
        darts = [leaving[ends_and_hops[0]]]
        while graph.head[darts[-1]] != ends_and_hops[1]:
            darts.append(leaving[int(graph.head[darts[-1]])])
        return Found(float(weights[darts].sum()), tuple(darts))

    def _program(self, source: int, target: int, max_hops: int, limited: int) -> tuple[Resolvable, list[int]]:
        m = path_program(self.layer, source, target, max_hops, limited)
        problem = Resolvable(m, self._solver or find_solver("highs"), self._settings)
        return problem, [problem.compiled.column_of[id(x)] for x in m.x.values()]


def siblings(graph: Graph, dart: int) -> list[int]:
    """The other darts that leave the same node. Closing them forces a path that gets there onto `dart`."""
    node = graph.tail[dart]
    return [
        other for other in graph.out_darts[graph.out_start[node] : graph.out_start[node + 1]].tolist() if other != dart
    ]
