"""The compiled moves of the search over a horizon. Each takes a demand off all its paths, and puts it back."""

import numpy as np

from flowdsl.network.graph import Floats, Ints
from flowdsl.solvers.kernels.curves import LIMIT, Curves, cost_at
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.kernels.sequences import Trip, best_sequence
from flowdsl.solvers.local_search.periods.board import CAPACITY, FOOT, HARD, HEIGHT, SLOPE, TOLL, WIDTH, Board
from flowdsl.solvers.local_search.state import uniform

BREAKS = 0.25  # the chance that a move may add a change in a period
STRETCH = 8  # periods
FLOOR = 0.2  # a wall is never flatter than at a toll of this share of a typical price


@kernel(inline=True, allocates=False)
def _cost(curves: Curves, cell: int, load: float) -> float:
    """Beyond its limit, a cost goes on in proportion to the load."""
    limit = curves.terms[cell, LIMIT]
    return cost_at(curves, cell, load) if load <= limit else cost_at(curves, cell, limit) * load / max(limit, 1e-300)


@kernel(allocates=False)
def carry(board: Board, k: int, sign: float) -> None:
    """Add a demand's present paths to the loads and to what is paid, or take them off."""
    run, demands, darts, sizes, walls = board.run, board.demands, board.darts[0, k], board.sizes[0, k], board.walls
    for t in range(len(sizes)):
        amount = sign * demands.amount[k, t]
        run.paid += sign * (demands.change[k, t] * _differs(board, k, t) + (0.0 if sizes[t] else demands.absent[k, t]))
        for i in range(sizes[t]):
            a = board.graph.arc[darts[t, i]]
            old = board.load[t, a]
            new = board.load[t, a] = old + amount
            capacity, limit = walls[CAPACITY, HEIGHT, t, a], walls[HARD, HEIGHT, t, a]
            board.overflow[t] += max(0.0, new - capacity) - max(0.0, old - capacity)
            run.broken += int(new > limit) - int(old > limit)
            if len(board.curves.terms):
                cell = t * board.graph.arcs + a
                run.paid += _cost(board.curves, cell, max(new, 0.0)) - _cost(board.curves, cell, max(old, 0.0))


@kernel(inline=True, allocates=False)
def _differs(board: Board, k: int, t: int) -> bool:
    darts, size = board.darts[0, k], board.sizes[0, k, t]
    if size != (board.sizes[0, k, t - 1] if t else board.demands.initial_size[k]):
        return True
    for i in range(size):  # noqa: SIM110, since numba has no generators
        if darts[t, i] != (darts[t - 1, i] if t else board.demands.initial[k, i]):
            return True
    return False


@kernel(allocates=False)
def value(board: Board) -> float:
    """The objective, whether or not the limits are kept."""
    total = board.run.paid
    for t in range(len(board.overflow)):
        for i in range(board.hinges.shape[1]):
            total += board.hinges[t, i, 1] * max(0.0, board.overflow[t] - board.hinges[t, i, 0])
    return total


@kernel(allocates=False)
def record(board: Board) -> None:
    """Remember the present routing if it is the best so far."""
    if board.run.broken or not value(board) < board.run.best_value:
        return
    board.run.best_value = value(board)
    darts, sizes, changed = board.darts, board.sizes, board.changed
    for j in range(board.run.changed):
        k = changed[0, j]
        changed[1, k] = 0
        for t in range(sizes.shape[2]):
            sizes[1, k, t] = sizes[0, k, t]
            for i in range(sizes[0, k, t]):
                darts[1, k, t, i] = darts[0, k, t, i]
    board.run.changed = 0


@kernel(inline=True, allocates=False)
def _rise(foot: float, slope: float, width: float, load: float, amount: float) -> float:
    """What a wall charges for adding `amount`."""
    low, high = min(max(load - foot, 0.0), width), min(max(load + amount - foot, 0.0), width)
    return slope * (0.5 * (high * high - low * low) + width * min(max(load + amount - foot - width, 0.0), amount))


@kernel(inline=True, allocates=False)
def _weight(board: Board, t: int, a: int, load: float, amount: float) -> float:
    run, walls = board.run, board.walls
    weight = run.hop_toll * amount
    for w in range(run.first_wall, run.end_wall):
        weight += _rise(walls[w, FOOT, t, a], walls[w, SLOPE, t, a], walls[w, WIDTH, t, a], load, amount)
    if len(board.curves.terms):
        cell, load = t * board.graph.arcs + a, max(load, 0.0)
        weight += max(0.0, _cost(board.curves, cell, load + amount) - _cost(board.curves, cell, load))
    return weight


@kernel(allocates=False)
def _weigh(board: Board, k: int, scale: float, weights: Floats) -> None:
    """What demand k would pay on each dart in each period."""
    run, graph, demands, walls = board.run, board.graph, board.demands, board.walls
    for t in range(len(weights)):
        amount, row, load, closed = demands.amount[k, t], weights[t], board.load[t], board.closed[t]
        if len(board.curves.terms) or run.end_wall != run.first_wall + 1:
            for a in range(graph.arcs):
                row[a] = scale * _weight(board, t, a, load[a], amount) + closed[a]
        else:  # the same, in a form that is vectorised
            wall, toll = walls[run.first_wall], run.hop_toll * amount
            foot, slope, width = wall[FOOT, t], wall[SLOPE, t], wall[WIDTH, t]
            for a in range(graph.arcs):
                row[a] = scale * (toll + _rise(foot[a], slope[a], width[a], load[a], amount)) + closed[a]
        for dart in range(graph.arcs, len(row)):
            row[dart] = row[graph.arc[dart]]
        for j in range(demands.ban_start[k], demands.ban_start[k + 1]):
            row[demands.bans[j]] = np.inf


@kernel
def _improve(
    board: Board, k: int, first: int, end: int, weights: Floats, breaks: Ints, cutoff: float, darts: Ints, sizes: Ints
) -> bool:
    """Whether demand k has a sequence for these periods that costs less than `cutoff`, given a change after them."""
    demands, change = board.demands, board.demands.change[k, first:end]
    ends = demands.source[k, first:end], demands.target[k, first:end]
    initial, keeps = demands.initial[k, : max(0, demands.initial_size[k])], demands.initial_size[k] >= 0 and not first
    trip = Trip(*ends, demands.max_hops[k], change, change, demands.absent[k, first:end], initial, keeps)
    onward = demands.onward[k, first : end + 1] - demands.onward[k, end]
    found = darts[first:end], sizes[first:end]
    return best_sequence(board.graph, weights[first:end], trip, breaks[first:end], onward, cutoff, *found) < cutoff


@kernel
def move(
    board: Board, k: int, placed: bool, weights: Floats, breaks: Ints, paid: Floats, darts: Ints, sizes: Ints
) -> None:
    """Give demand k the cheapest sequence that changes only where it does now, or in a few random periods.

    A long horizon is cut at some of its changes, since a short stretch has a cutoff that rules out far more.
    """
    run, demands, own, own_sizes = board.run, board.demands, board.darts[0, k], board.sizes[0, k]
    periods, scale = len(breaks), np.exp(run.noise * (2 * uniform(run) - 1))
    for t in range(periods):
        differs = placed and _differs(board, k, t)
        breaks[t] = 2 if differs else not placed or uniform(run) < BREAKS
        paid[t] = demands.change[k, t] * differs + (0.0 if own_sizes[t] else demands.absent[k, t])
        for i in range(own_sizes[t] if placed else 0):
            a, amount = board.graph.arc[own[t, i]], demands.amount[k, t]
            paid[t] += scale * _weight(board, t, a, board.load[t, a] - amount, amount)
    cutoff = paid.sum() * (1 - 1e-9) if placed else np.inf
    keeps = demands.initial_size[k] >= 0
    if (placed and cutoff <= demands.least[k]) or (keeps and _is_settled(demands.change[k], breaks, cutoff)):
        return

    before, broken = value(board), run.broken
    if placed:
        carry(board, k, -1.0)
    _weigh(board, k, scale, weights)
    better, first = False, 0
    while first < periods:
        end = periods if periods - first <= 2 * STRETCH else first + 1 + int(STRETCH * uniform(run))
        while end < periods and breaks[end] != 2:
            end += 1
        cutoff = paid[first:end].sum() * (1 - 1e-9) if placed else np.inf
        if _improve(board, k, first, end, weights, breaks, cutoff, darts, sizes):
            better = True
        else:
            for t in range(first, end):
                sizes[t] = own_sizes[t]
                for i in range(sizes[t]):
                    darts[t, i] = own[t, i]
        first = end
    if better:
        _swap(own, own_sizes, darts, sizes)
    carry(board, k, 1.0)
    if not better:
        return
    if run.exact and (run.broken > broken or value(board) - before > 1e-12 * abs(before)):
        carry(board, k, -1.0)
        _swap(own, own_sizes, darts, sizes)
        carry(board, k, 1.0)
    elif not board.changed[1, k]:
        board.changed[0, run.changed], board.changed[1, k] = k, 1
        run.changed += 1


@kernel(inline=True, allocates=False)
def _is_settled(change: Floats, breaks: Ints, cutoff: float) -> bool:
    """Whether a demand never changes, and pays less than any change would cost."""
    for t in range(len(breaks)):  # noqa: SIM110
        if breaks[t] == 2 or change[t] < cutoff:
            return False
    return True


@kernel(inline=True, allocates=False)
def _swap(darts: Ints, sizes: Ints, other_darts: Ints, other_sizes: Ints) -> None:
    for t in range(len(sizes)):
        for i in range(max(sizes[t], other_sizes[t])):
            darts[t, i], other_darts[t, i] = other_darts[t, i], darts[t, i]
        sizes[t], other_sizes[t] = other_sizes[t], sizes[t]


@kernel(allocates=False)
def adjust(board: Board) -> None:
    """Move each toll towards what its wall charges, and each period's top price towards the penalty's slope."""
    run, walls, hinges = board.run, board.walls, board.hinges
    for t in range(len(board.top)):
        slope = steepest = 0.0
        nearest, overflow = np.inf, board.overflow[t]
        for i in range(hinges.shape[1]):
            aim = hinges[t, i, 0]
            slope, steepest = slope + hinges[t, i, 1] * (overflow > aim), steepest + hinges[t, i, 1]
            nearest = min(nearest, abs(overflow - aim) / aim if aim else 1.0)
        factor = np.exp(run.top_step * min(1.0, 0.02 + nearest))
        top = board.top[t]
        top = min(slope, top * factor) if slope > top else max(slope, top / factor)
        board.top[t] = min(steepest, max(top, 1e-3 * run.typical_price))
        for w in range(run.first_wall, run.end_wall):
            top = board.top[t] if w == CAPACITY else 1e9 * run.typical_price
            wall = walls[w]
            for a in range(board.graph.arcs):
                height, toll = wall[HEIGHT, t, a], wall[TOLL, t, a]
                slope = max(toll, FLOOR * min(top, run.typical_price)) / run.blur
                charged = min(max(toll + slope * (board.load[t, a] - height), 0.0), top)
                toll = min(top, toll + run.step * (min(charged, 3 * slope * run.blur) - toll))
                wall[TOLL, t, a], wall[FOOT, t, a] = toll, height - toll / slope
                wall[SLOPE, t, a], wall[WIDTH, t, a] = slope, top / slope


@kernel
def iterate(board: Board, order: Ints, placed: bool, stride: int) -> None:
    """Move these demands in turn, adjusting the walls after every `stride` moves."""
    run, periods = board.run, len(board.top)
    weights, breaks, paid = np.empty(board.closed.shape), np.empty(periods, np.int64), np.empty(periods)
    darts, sizes = np.zeros(board.darts.shape[2:], np.int32), np.zeros(periods, np.int64)
    for k in order:
        move(board, k, placed, weights, breaks, paid, darts, sizes)
        run.iteration += 1
        if placed and run.changed:
            record(board)
        if run.iteration % stride == 0:
            adjust(board)


@kernel(allocates=False)
def recount(board: Board) -> None:
    """Work out the loads and what is paid from the present paths, free of the rounding that moves gather."""
    board.run.paid, board.run.broken = 0.0, 0
    for t in range(len(board.top)):
        board.overflow[t] = 0.0
        for a in range(board.graph.arcs):
            board.load[t, a] = 0.0
    for k in range(len(board.demands.amount)):
        carry(board, k, 1.0)
