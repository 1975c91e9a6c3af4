"""The set of demands that earns an arc the most above its convex cost."""

from typing import NamedTuple

import numpy as np

from flowdsl.network.graph import Floats, Ints
from flowdsl.solvers.kernels.curves import ConvexCurves, best_load, cost_at
from flowdsl.solvers.kernels.heap import pop, push
from flowdsl.solvers.kernels.jit import kernel


class Workspace(NamedTuple):
    """Working memory for `best_set`."""

    numbers: Floats  # [one of the first five names below, item]
    whole: Ints  # [one of the other four, item]
    states: Floats  # [2, (weight, profit), state]
    link: Ints  # [2, state]: its last item, as a place in `chain`
    chain: Ints  # [(item, the place before), place]


WEIGHT, PROFIT, IDEAL, LEAST, KEY = range(5)
ITEM, TURN, HEAP, TAKEN = range(4)


def make_workspace(items: int, states: int) -> Workspace:
    size = 2 * states + 2
    by_item = np.zeros((5, items + 2)), np.zeros((4, items + 2), np.int64)
    return Workspace(*by_item, np.zeros((2, 2, size)), np.zeros((2, size), np.int64), np.zeros((2, 8 * size), np.int64))


@kernel(allocates=False)
def best_set(
    curves: ConvexCurves,
    a: int,
    weights: Floats,
    profits: Floats,
    rates: Floats,
    best: float,
    slack: float,
    room: Workspace,
) -> tuple[float, bool]:
    """Minimise the cost of a set's weight less its profit. Items of no profit are left out.

    Returns a value that no set goes below, and whether the set marked in `room.whole[TAKEN]` is better than `best`. The
    two are within `slack`, unless `room` ran out. `rates[a]`, a guess at the marginal cost, settles clear items. The
    others are decided largest first, keeping the sets that no lighter one out-earns and that could still win if the
    rest might be split.
    """
    numbers, whole, states, link, chain = room
    rate = rates[a]
    root = best_load(curves, a, rate)[1]
    for k in range(len(weights)):
        root -= max(0.0, profits[k] - rate * weights[k])
    if root >= best - slack:
        return min(root, best), False
    floor, size, w, p = best, 0, 0.0, 0.0
    for k in range(len(weights)):
        gain, whole[TAKEN, k] = profits[k] - rate * weights[k], 0
        if profits[k] > 0 and root + abs(gain) < best - slack:
            size = push(numbers[KEY], whole[HEAP], size, -profits[k] / weights[k], k)
        elif profits[k] > 0:
            floor = min(floor, root + abs(gain))
            if gain > 0:
                w, p, whole[TAKEN, k] = w + weights[k], p + profits[k], 1
    count = size
    for j in range(count):
        ratio, k, size = pop(numbers[KEY], whole[HEAP], size)
        numbers[WEIGHT, j], numbers[PROFIT, j], whole[ITEM, j], whole[TURN, j] = weights[k], profits[k], k, count
        numbers[IDEAL, j], numbers[LEAST, j] = best_load(curves, a, -ratio)
    for j in range(count):
        size = push(numbers[KEY], whole[HEAP], size, -numbers[WEIGHT, j], j)

    states[0, 0, 0], states[0, 1, 0], link[0, 0] = w, p, -1
    held, links, winner, won_at, won_until = 1, 0, -1, -1, 0
    for turn in range(count + 1):
        # Complete each state with the undecided items, by falling profit per weight. The heaviest states come first.
        kept, j, w, p, lowest = 0, 0, 0.0, 0.0, np.inf
        for i in range(held):
            load, profit = states[0, 0, i], states[0, 1, i]
            while j < count and (whole[TURN, j] < turn or load + w + numbers[WEIGHT, j] <= numbers[IDEAL, j]):
                if whole[TURN, j] >= turn:
                    w, p = w + numbers[WEIGHT, j], p + numbers[PROFIT, j]
                j += 1
            value = bound = cost_at(curves, a, load + w) - profit - p
            until = j
            if j < count:
                ratio = numbers[PROFIT, j] / numbers[WEIGHT, j]
                rates[a] = ratio if turn == 0 else rates[a]
                if load + w < numbers[IDEAL, j]:
                    bound = numbers[LEAST, j] + ratio * (load + w) - profit - p
                    more = cost_at(curves, a, load + w + numbers[WEIGHT, j]) - profit - p - numbers[PROFIT, j]
                    value, until = min(value, more), j + (more < value)
            if value < best:
                best, winner, won_at, won_until = value, link[0, i], turn, until
            if bound < best - slack:
                states[1, 0, kept], states[1, 1, kept], link[1, kept] = load, profit, link[0, i]
                kept, lowest = kept + 1, min(lowest, bound)
            else:
                floor = min(floor, bound)
        if not kept or turn == count or 2 * kept > link.shape[1] or links + kept > chain.shape[1]:
            floor = min(floor, lowest)
            break

        _, item, size = pop(numbers[KEY], whole[HEAP], size)
        whole[TURN, item] = turn
        held, links = _decide(room, kept, links, item)

    if won_at >= 0:
        for j in range(won_until):
            whole[TAKEN, whole[ITEM, j]] = whole[TURN, j] >= won_at
        while winner >= 0:
            whole[TAKEN, whole[ITEM, chain[0, winner]]], winner = 1, chain[1, winner]
    return min(floor, best), won_at >= 0


@kernel(inline=True, allocates=False)
def _decide(room: Workspace, kept: int, links: int, item: int) -> tuple[int, int]:
    """From the `kept` states of row 1, fill row 0 with those that take the item or leave it, heaviest first."""
    numbers, _, states, link, chain = room
    weight, profit = numbers[WEIGHT, item], numbers[PROFIT, item]
    held = i = j = 0
    while i < kept:
        takes = j < kept and states[1, 0, j] + weight >= states[1, 0, i]
        source = j if takes else i
        i, j = i + (not takes), j + takes
        w, p, last = states[1, 0, source] + takes * weight, states[1, 1, source] + takes * profit, link[1, source]
        if takes:
            chain[0, links], chain[1, links], last = item, last, links
            links += 1
        while held and states[0, 1, held - 1] <= p:
            held -= 1
        states[0, 0, held], states[0, 1, held], link[0, held] = w, p, last
        held += 1
    return held, links
