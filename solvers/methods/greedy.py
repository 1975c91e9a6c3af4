"""The greedy heuristic of Beraud-Sudreau et al. (section 4.7)."""

import math

import numpy as np

from flowdsl._util.errors import whole_number
from flowdsl.network.layer import Share
from flowdsl.solvers.paths.finder import PathFinder
from flowdsl.solvers.run import Run


def greedy(run: Run, attempts: int) -> None:
    """In a random order, give each demand its cheapest path at the loads so far, or reject it if that is cheaper."""
    problem = run.compiled(for_search=True)
    run.begin("greedy")
    layer, random = problem.layers[0], np.random.default_rng(run.settings.seed)
    finder = PathFinder(layer)
    for _ in range(whole_number(attempts, "option attempts", 1)):
        loads, shares = np.zeros(layer.graph.arcs), []
        for k in random.permutation(layer.demands).tolist():
            if run.tracker.done:
                return
            congestion = problem.utilisations(loads).max(initial=0.0)
            rise = problem.local_costs(loads + layer.amount[k], congestion) - problem.local_costs(loads, congestion)
            trace = 1e-9 * (rise[rise < math.inf].max(initial=0.0) or 1e-100)  # so that ties go to fewer arcs
            length, darts = finder.best(k, (np.maximum(rise, 0.0) + trace)[layer.graph.arc] + finder.closed_weights(k))
            if length < problem.demands.rejection[k]:
                loads[layer.graph.arc[list(darts)]] += layer.amount[k]
                shares.append(Share(k, darts, 1.0))
        run.tracker.iterations += 1
        run.offer(problem.shares(shares))
