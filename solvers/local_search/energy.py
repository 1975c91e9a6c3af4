"""The goal's value, and the *energy* that moves are judged by.

While packing, the energy is the weighted excess plus a price on hops. While annealing, the goal's other terms join it,
and overflow counts as excess whose weight cannot pass the goal's.

*Blur* rounds off the corners at ceilings and breakpoints. At a sharp corner, no demand gains by moving alone even when
several would gain together. On a rounded one, single moves lead close to the best splittable flow.
"""

import math
from typing import Any

from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.state import REJECTED, Records, State


@kernel(inline=True, allocates=False)
def arc_cost(arc: Any, pieces: Records, load: float) -> float:
    """The arc's table, power and pole terms. Past the limit, the pole term goes on along its tangent."""
    piece = arc.first_piece
    while piece < arc.last_piece and load >= pieces[piece + 1].start:
        piece += 1
    cost = pieces[piece].intercept + pieces[piece].slope * load
    if arc.scale > 0:
        cost += arc.scale * (load * load if arc.power == 2 else load**arc.power)
    if arc.delay > 0:
        within = min(load, arc.limit)
        closeness = 1 / (arc.pole - within)
        cost += arc.delay * closeness * (within + (load - within) * arc.pole * closeness)
    return cost


@kernel(inline=True, allocates=False)
def penalty(run: Any, arc: Any, load: float) -> float:
    """The weighted excess, with its corner rounded off by the blur, and the fine beyond the barrier."""
    excess, blur = load - arc.ceiling, min(run.blur, 0.5 * arc.ceiling)
    if excess <= -blur:
        return 0.0
    if excess < blur:
        excess = (excess + blur) ** 2 / (4 * blur)
    return arc.weight * excess + run.fine * max(0.0, load - arc.barrier)


@kernel(inline=True, allocates=False)
def _rounding(run: Any, arc: Any, pieces: Records, load: float) -> float:
    """What rounding off the corners of its table adds to the arc's cost."""
    added = 0.0
    for piece in range(arc.first_piece + 1, arc.last_piece + 1):
        blur = min(run.blur, 0.5 * pieces[piece].start)
        depth = blur - abs(load - pieces[piece].start)
        if depth > 0:
            added += (pieces[piece].slope - pieces[piece - 1].slope) * depth * depth / (4 * blur)
    return added


@kernel(inline=True, allocates=False)
def increase(run: Any, arc: Any, pieces: Records, amount: float) -> float:
    """What a path search pays to put `amount` on the arc, hop price aside. It is never negative."""
    load = arc.load + amount
    price = penalty(run, arc, load)
    if price > 0:
        price -= penalty(run, arc, arc.load)
    if run.packing:
        return price
    price += arc_cost(arc, pieces, load) - arc.cost
    if run.blur > 0:
        price += _rounding(run, arc, pieces, load) - _rounding(run, arc, pieces, arc.load)
    if run.congestion_weight > 0 and arc.capacity > 0:
        price += run.congestion_weight * min(amount, max(0.0, load - run.peak * arc.capacity)) / arc.capacity
    return max(0.0, price)


@kernel(inline=True, allocates=False)
def rise(run: Any, arc: Any, pieces: Records) -> float:
    """How much the present move has raised the energy of an arc that it has touched, hop price aside."""
    total = penalty(run, arc, arc.load) - penalty(run, arc, arc.saved_load)
    if run.packing:
        return total
    if run.blur > 0:
        total += _rounding(run, arc, pieces, arc.load) - _rounding(run, arc, pieces, arc.saved_load)
    return total + (arc.cost - arc.saved_cost)


@kernel(allocates=False)
def congestion(arcs: Records) -> float:
    worst = 0.0
    for a in range(len(arcs)):
        if arcs[a].load > worst * arcs[a].capacity and arcs[a].capacity > 0:
            worst = arcs[a].load / arcs[a].capacity
    return worst


@kernel(allocates=False)
def change(state: State) -> float:
    """How much the present move has raised the energy. Demands that it has yet to place count for nothing."""
    run = state.run
    total = added = 0.0
    for i in range(run.touched):
        arc = state.arcs[state.touched[i]]
        total += rise(run, arc, state.pieces)
        added += arc.load - arc.saved_load
    total += run.hop_price * added
    if run.packing:
        return total
    if run.congestion_weight > 0:
        total += run.congestion_weight * (congestion(state.arcs) - run.congestion)
    for slot in range(run.moved):
        demand = state.demands[state.moved[slot].demand]
        if (state.moved[slot].end == REJECTED) != (demand.path == REJECTED):
            total += -demand.price if demand.path == REJECTED else demand.price
    return total


@kernel(allocates=False)
def evaluate(state: State) -> float:
    """The goal's value between moves, infinite if a limit is broken. Also brings the run's totals up to date."""
    run = state.run
    value, overflow, feasible = run.rejection, 0.0, True
    for a in range(len(state.arcs)):
        arc = state.arcs[a]
        value += arc.cost
        overflow += max(0.0, arc.load - arc.capacity)
        feasible &= arc.load <= arc.limit
    run.overflow = overflow
    value += run.overflow_weight * max(0.0, overflow - run.overflow_allowed)
    if run.congestion_weight > 0:
        run.congestion = congestion(state.arcs)
        value += run.congestion_weight * run.congestion
    return value if feasible else math.inf
