"""The simulated annealing of Lamothe et al., section 6.2."""

import math

import numpy as np

from flowdsl.solvers.heuristics.candidates import Candidates, move_at_random
from flowdsl.solvers.heuristics.walk import Walk, keep_if_best, undo, value
from flowdsl.solvers.kernels.compiled import kernel
from flowdsl.solvers.search.state import below, uniform

HEAT = 200 / 1500  # the paper's first temperature, over its usual largest demand
COOLING = 200  # its first temperature over its last
STRICTNESS = 30  # what load above a hard limit costs, in multiples of the most that such load would usually save


def usual_prices(walk: Walk) -> tuple[float, float]:
    """A first temperature in the goal's own units, and the fine on a unit of excess."""
    run, arcs, demands = walk.run, walk.arcs, walk.demands
    capacities = arcs["capacity"][(arcs["capacity"] > 0) & (arcs["capacity"] < math.inf)]
    per_load = run.overflow_weight + np.abs(arcs["cost"]).sum() / max(1.0, arcs["load"].sum())
    per_load += run.congestion_weight / np.median(capacities) if len(capacities) else 0.0
    optional = demands[(demands["price"] < math.inf) & (demands["amount"] > 0)]
    per_rejected = (optional["price"] / optional["amount"]).max(initial=0.0)
    if not per_load and not per_rejected:
        return HEAT * demands["amount"].max(initial=1.0), 1.0
    return HEAT * demands["amount"].max(initial=1.0) * (per_load or per_rejected), STRICTNESS * (
        per_load + per_rejected
    )


@kernel(allocates=False)
def anneal(walk: Walk, candidates: Candidates, first: float, decay: float, fine: float, begin: int, end: int) -> None:
    """Run the iterations from `begin` to `end`. In iteration i the temperature is `first * decay**i`."""
    tally = walk.tally
    for i in range(begin, end):
        k = below(walk.run, len(walk.demands))
        excess, before = tally.excess, value(walk)
        move_at_random(walk, candidates, k)
        loss = value(walk) - before + fine * (tally.excess - excess)
        if loss <= 0 or uniform(walk.run) < math.exp(-loss / (first * decay ** float(i))):
            keep_if_best(walk)
        else:
            undo(walk, k)
