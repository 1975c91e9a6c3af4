"""Between the arrays of the equilibrium kernels and shares."""

import itertools

import numpy as np

from flowdsl.network.graph import Floats, Ints
from flowdsl.network.layer import Share
from flowdsl.solvers.kernels.equilibrium import Flow


def no_flow(demands: int) -> Flow:
    first, start, darts = (np.zeros(size, dtype=np.int64) for size in (demands + 1, 1, 0))
    return Flow(first, start, darts, np.zeros(0))


def shares_of(flow: Flow, demands: Ints, amount: Floats) -> list[Share]:
    """Every path of `flow`, whose demand i is the layer's `demands[i]` and sends `amount[i]`."""
    count = np.diff(flow.first)
    whole = np.repeat(amount, count)
    shares = np.divide(flow.amount, whole, out=1.0 / np.repeat(count, count), where=whole > 0)
    darts = flow.darts.tolist()
    paths = (tuple(darts[i:j]) for i, j in itertools.pairwise(flow.start.tolist()))
    return list(map(Share, np.repeat(demands, count).tolist(), paths, shares.tolist()))
