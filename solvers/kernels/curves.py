"""Convex costs of a load, as compiled code sees them."""

from typing import NamedTuple

import numpy as np

from flowdsl.network.graph import Floats
from flowdsl.solvers.kernels.jit import kernel

LINEAR, SCALE, POWER, DELAY, POLE, LIMIT, LEAST = range(7)


class ConvexCurves(NamedTuple):
    """Each arc's cost: a linear term, and one of a power, a delay, and the highest of some lines by rising slope.

    A load below `LEAST` pays as if it were that.
    """

    terms: Floats  # [arc, one of the names above]
    lines: Floats  # [arc, line, (start, intercept, slope)]


@kernel(inline=True, allocates=False)
def cost_at(curves: ConvexCurves, a: int, load: float) -> float:
    terms, lines = curves.terms, curves.lines
    if load > terms[a, LIMIT]:
        return np.inf
    load = max(load, terms[a, LEAST])
    if terms[a, DELAY]:
        cost = terms[a, DELAY] * load / (terms[a, POLE] - load)
    elif terms[a, SCALE]:
        cost = terms[a, SCALE] * (load * load if terms[a, POWER] == 2 else load ** terms[a, POWER])
    else:
        cost = -np.inf
        for i in range(lines.shape[1]):
            cost = max(cost, lines[a, i, 1] + lines[a, i, 2] * load)
    return cost + terms[a, LINEAR] * load


@kernel(inline=True, allocates=False)
def best_load(curves: ConvexCurves, a: int, rate: float) -> tuple[float, float]:
    """The load at which the cost less `rate` times the load is least, and that least value."""
    terms, lines = curves.terms, curves.lines
    gain, load = rate - terms[a, LINEAR], terms[a, LIMIT]
    if gain <= 0:
        load = 0.0
    elif terms[a, DELAY]:
        load = min(load, max(0.0, terms[a, POLE] - np.sqrt(terms[a, DELAY] * terms[a, POLE] / gain)))
    elif terms[a, SCALE]:
        load = min(load, (gain / (terms[a, SCALE] * terms[a, POWER])) ** (1 / (terms[a, POWER] - 1)))
    else:
        for i in range(lines.shape[1]):
            if lines[a, i, 2] >= gain:
                load = min(load, lines[a, i, 0])
                break
    load = max(load, terms[a, LEAST])
    return load, cost_at(curves, a, load) - rate * load
