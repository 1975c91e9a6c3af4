"""Knapsacks with weights of any size, whole or not."""

import numpy as np

from flowdsl.network.graph import Floats, Ints
from flowdsl.solvers.kernels.jit import kernel


@kernel
def best_sets(
    weights: Floats, profits: Floats, capacity: float, rate: float, slack: float, most: int
) -> tuple[Floats, Floats, Ints, Ints, Ints, float]:
    """The sets that no lighter set out-earns (Nemhauser and Ullmann), by rising weight.

    At `rate` for each unit of weight, each item is worth either taking or leaving. A set's regret is what it loses by
    doing otherwise, and those with more than `slack` are dropped. Whenever over `most` remain, the slack shrinks.
    Returns their weights, their profits, and the last link of each; then for each link its item and the link before
    it, -1 at the end; and the final slack.
    """
    size = 2 * most + 2
    weight, profit, link = np.zeros((2, size)), np.zeros((2, size)), np.full((2, size), -1, np.int64)
    item, before = np.empty(size * len(weights), np.int64), np.empty(size * len(weights), np.int64)
    count, links, ideal = 1, 0, 0.0
    for k in range(len(weights)):
        old, new = k % 2, 1 - k % 2
        ideal += max(0.0, profits[k] - rate * weights[k])
        while True:
            i = j = kept = 0
            added = links
            while i < count or j < count:
                takes = i == count or (j < count and weight[old, j] + weights[k] < weight[old, i])
                source = j if takes else i
                i, j = i + (not takes), j + takes
                w, p = weight[old, source] + takes * weights[k], profit[old, source] + takes * profits[k]
                if w <= capacity and ideal - (p - rate * w) <= slack and (kept == 0 or p > profit[new, kept - 1]):
                    weight[new, kept], profit[new, kept], link[new, kept] = w, p, link[old, source]
                    if takes:
                        item[added], before[added], link[new, kept] = k, link[old, source], added
                        added += 1
                    kept += 1
            if kept <= most:
                break
            slack = 0.5 * slack if slack > 1e-13 * ideal else -1.0
        count, links = kept, added
    last = len(weights) % 2
    return weight[last, :count], profit[last, :count], link[last, :count], item[:links], before[:links], max(slack, 0.0)
