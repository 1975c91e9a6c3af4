"""The move that lowers costs: lift a few demands that compete for arcs, and lay them again one at a time."""

import math

from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.energy import change, rise
from flowdsl.solvers.local_search.moves.astar import find_path
from flowdsl.solvers.local_search.routes import lay, lift, random_user
from flowdsl.solvers.local_search.state import MOST_MOVED, NONE, REJECTED, State, below, uniform


@kernel(allocates=False)
def _arc_of(state: State, k: int) -> int:
    """A random arc of the path that demand k had before the move, or NONE."""
    chosen, hops, cell = NONE, 0, state.demands[k].path
    while cell >= 0:
        hops += 1
        if below(state.run, hops) == 0:
            chosen = state.cells[cell].arc
        cell = state.cells[cell].onward
    return chosen


@kernel(allocates=False)
def _rival_arc(state: State) -> int:
    """An arc that the move's first demand has just joined, or NONE. The more energy that added, the likelier."""
    chosen, total = NONE, 0.0
    for i in range(state.moved[0].begin, state.moved[0].end):
        a = state.exits[state.trail[i]].arc
        arc = state.arcs[a]
        if arc.load > arc.saved_load:
            odds = max(rise(state.run, arc, state.pieces), 0.0) + state.run.temperature
            total += odds
            if uniform(state.run) * total <= odds:
                chosen = a
    return chosen


@kernel(allocates=False)
def _order(state: State, first: int) -> None:
    """Shuffle the lifted demands from slot `first` on. Mostly the larger go ahead, as the smaller fill gaps better."""
    by_size = uniform(state.run) < 0.5
    for i in range(first, state.run.moved - 1):
        pick = i + below(state.run, state.run.moved - i)
        for j in range(i, state.run.moved if by_size else i):
            if state.demands[state.moved[j].demand].amount > state.demands[state.moved[pick].demand].amount:
                pick = j
        state.moved[i].demand, state.moved[pick].demand = state.moved[pick].demand, state.moved[i].demand


@kernel(allocates=False)
def _lay_all(state: State, first: int, avoided: int, toll: float) -> bool:
    """Lay or reject each demand from slot `first` on. Give up once the energy is sure to rise too far."""
    run = state.run
    predictable = run.monotone and run.congestion_weight == 0
    eager = uniform(run) < 0.1  # demands may be worth serving only together
    for slot in range(first, run.moved):
        k = state.moved[slot].demand
        price, budget = state.demands[k].price, math.inf
        if predictable:
            budget = run.threshold - change(state)
            for later in range(slot + 1, run.moved):
                demand = state.demands[state.moved[later].demand]
                budget -= min(demand.price, demand.amount * state.guides[demand.guide, demand.source].length)
        label = find_path(state, k, avoided, toll, budget if eager else min(budget, price), math.inf)
        if label != NONE:
            lay(state, slot, label)
        elif price <= budget and price < math.inf:
            state.moved[slot].end = REJECTED
        else:
            return False
    return change(state) <= run.threshold


@kernel(inline=True, allocates=False)
def _lift_rival(state: State, k: int) -> None:
    if k != NONE and not state.demands[k].moving and state.run.moved < MOST_MOVED:
        lift(state, k)


@kernel(inline=True, allocates=False)
def _push(state: State, left: int, others: int, toll: float) -> bool:
    """Put the first demand anywhere but on the arc `left`, and lift some of those that it crowds there.

    They may then take the room that it has left, which makes a swap. If it is rejected instead, any demands may.
    """
    run, k = state.run, state.moved[0].demand
    state.moved[0].end = REJECTED
    if state.demands[k].price == math.inf or left == NONE or uniform(run) < 0.7:
        probe = state.demands[k].amount * min(1.0, 2 * uniform(run))
        label = find_path(state, k, left, toll, math.inf, probe)
        if label == NONE:
            return False
        lay(state, 0, label)
    for _ in range(others):
        a = _rival_arc(state)
        _lift_rival(state, below(run, len(state.demands)) if a == NONE else random_user(state, a))
    return True


@kernel(allocates=False)
def rebuild(state: State) -> bool:
    """Try a move, and say whether to keep it."""
    run = state.run
    toll = run.temperature * uniform(run) / (1 - uniform(run))
    run.peak = run.congestion * (1 - uniform(run) ** 4)
    k = below(run, len(state.demands))
    left = _arc_of(state, k)
    lift(state, k)
    others = int(-2 * math.log(1 - uniform(run)))
    kind, first, avoided = uniform(run), 0, NONE
    if others == 0:
        avoided = left if kind < 0.5 else NONE
    elif kind < 0.5 or left == NONE:
        first = 1
        if not _push(state, left, others, toll):
            return False
    elif kind < 0.9:  # share out again the arcs that leave one of its ends
        node = state.nodes[state.demands[k].source if uniform(run) < 0.5 else state.demands[k].target]
        for _ in range(others if node.end_exit > node.first_exit else 0):
            way = state.exits[node.first_exit + below(run, node.end_exit - node.first_exit)]
            _lift_rival(state, random_user(state, way.arc))
    else:  # empty an arc, which is how a fixed charge is saved
        avoided = left
        for _ in range(4 * others):
            _lift_rival(state, random_user(state, left))
    _order(state, first)
    return _lay_all(state, first, avoided, toll)
