"""The goal's value, and the *energy* that moves are judged by.

While packing, the energy is the weighted excess alone. While annealing, the goal's value is added to it.
"""

import math
from typing import Any

from flowdsl.solvers.kernels.compiled import kernel
from flowdsl.solvers.search.state import REJECTED, Records, State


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
def added_above(level: float, load: float, amount: float) -> float:
    """How much of `amount` ends up above `level`, when it is put on top of `load`."""
    return min(amount, max(0.0, load + amount - level))


@kernel(inline=True, allocates=False)
def increase(run: Any, arc: Any, pieces: Records, amount: float) -> float:
    """What a path search pays to put `amount` on the arc. It is never negative."""
    price = arc.weight * added_above(arc.ceiling, arc.load, amount)
    price += run.guessed_fine * added_above(arc.kink, arc.load, amount)
    if not run.packing:
        price += max(0.0, arc_cost(arc, pieces, arc.load + amount) - arc.cost)
        if run.congestion_weight > 0 and arc.capacity > 0:
            price += run.congestion_weight * added_above(
                run.guessed_peak, arc.load / arc.capacity, amount / arc.capacity
            )
    return price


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
    total = kinked = 0.0
    for i in range(run.touched):
        arc = state.arcs[state.touched[i]]
        total += arc.weight * (max(arc.load, arc.ceiling) - max(arc.saved_load, arc.ceiling))
        total += arc.cost - arc.saved_cost
        kinked += max(arc.load, arc.kink) - max(arc.saved_load, arc.kink)
    if run.packing:
        return total + run.fine * kinked
    spare = run.overflow_allowed - run.overflow
    total += run.fine * (max(kinked, spare) - max(0.0, spare) if run.overflow_allowed > 0 else kinked)
    if run.congestion_weight > 0:
        total += run.congestion_weight * (congestion(state.arcs) - run.congestion)
    for i in range(run.moved):
        demand = state.demands[state.moved[i].demand]
        if demand.path == REJECTED:
            total -= demand.price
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
