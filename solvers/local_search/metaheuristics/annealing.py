"""The simulated annealing of Lamothe et al., section 6.2."""

import math
from typing import NamedTuple

import numpy as np

from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.metaheuristics.candidates import Candidates, move_at_random
from flowdsl.solvers.local_search.metaheuristics.walk import Walk, keep_if_best, undo, value
from flowdsl.solvers.local_search.state import below, uniform

HEAT = 200 / 1500  # the paper's first temperature, over its usual largest demand
COOLING = 200  # its first temperature over its last
PENALTIES = 0.1, 100.0  # on load above a hard limit, first and last, in multiples of what such load usually saves


class Schedule(NamedTuple):
    """The temperature and the fine each go from their first to their last value by equal factors."""

    temperatures: tuple[float, float]
    penalties: tuple[float, float]
    steps: int


def make_schedule(walk: Walk, first: float | None, last: float | None, steps: int) -> Schedule:
    """Temperatures that are not given follow what a unit of load costs in the walk's present routing."""
    control, arcs, demands = walk.control, walk.arcs, walk.demands
    scales = arcs["peak_scale"][arcs["peak_scale"] > 0]
    per_load = control.overflow_price + np.abs(arcs["cost"]).sum() / max(1.0, arcs["load"].sum())
    per_load += control.peak_weight / np.median(scales) if len(scales) else 0.0
    optional = demands[(demands["price"] < math.inf) & (demands["amount"] > 0)]
    per_rejected = (optional["price"] / optional["amount"]).max(initial=0.0)
    first = first or float(HEAT * demands["amount"].max(initial=1.0) * (per_load or per_rejected or 1.0))
    saving = float(per_load + per_rejected) or 1.0
    return Schedule((first, last or first / COOLING), (PENALTIES[0] * saving, PENALTIES[1] * saving), steps)


@kernel(allocates=False)
def anneal(walk: Walk, candidates: Candidates, schedule: Schedule, begin: int, end: int) -> None:
    """Run the iterations from `begin` to `end`."""
    tally = walk.control
    for i in range(begin, end):
        k, progress = below(walk.control, len(walk.demands)), i / schedule.steps
        excess, before = tally.excess, value(walk)
        move_at_random(walk, candidates, k)
        loss = value(walk) - before
        if tally.excess != excess:
            loss += _between(schedule.penalties, progress) * (tally.excess - excess)
        if loss <= 0 or uniform(walk.control) < math.exp(-loss / _between(schedule.temperatures, progress)):
            keep_if_best(walk)
        else:
            undo(walk, k)


@kernel(inline=True, allocates=False)
def _between(ends: tuple[float, float], progress: float) -> float:
    return ends[0] * (ends[1] / ends[0]) ** progress
