"""The move that lowers costs: lift a few demands that compete for arcs, and lay them again one at a time."""

import math

from flowdsl.solvers.kernels.compiled import kernel
from flowdsl.solvers.search.astar import find_path
from flowdsl.solvers.search.energy import change
from flowdsl.solvers.search.routes import lay, lift, random_user
from flowdsl.solvers.search.state import MOST_MOVED, NONE, REJECTED, State, below, uniform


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
        rise = arc.cost - arc.saved_cost + arc.weight * (max(arc.load, arc.ceiling) - max(arc.saved_load, arc.ceiling))
        rise += state.run.fine * (max(arc.load, arc.kink) - max(arc.saved_load, arc.kink))
        if arc.load > arc.saved_load:
            rise = max(rise, 0.0) + state.run.temperature
            total += rise
            if uniform(state.run) * total <= rise:
                chosen = a
    return chosen


@kernel(allocates=False)
def _order(state: State, first: int) -> None:
    """Shuffle the lifted demands from slot `first` on. Mostly the larger go ahead, as the smaller fill gaps better."""
    by_size = uniform(state.run) < state.P[10]
    for i in range(first, state.run.moved - 1):
        pick = i + below(state.run, state.run.moved - i)
        for j in range(i, state.run.moved if by_size else i):
            if state.demands[state.moved[j].demand].amount > state.demands[state.moved[pick].demand].amount:
                pick = j
        state.moved[i].demand, state.moved[pick].demand = state.moved[pick].demand, state.moved[i].demand


@kernel(allocates=False)
def _lay_all(state: State, first: int, avoided: int, toll: float, threshold: float) -> bool:
    """Lay or reject each demand from slot `first` on. Give up once the energy is sure to rise beyond `threshold`."""
    run = state.run
    predictable = run.monotone and run.overflow_allowed == 0 and run.congestion_weight == 0
    eager = uniform(run) < 0.1  # demands may be worth serving only together
    refused = 0.0
    for slot in range(first, run.moved):
        k = state.moved[slot].demand
        price, budget = state.demands[k].price, math.inf
        if predictable:
            budget = threshold - change(state) - refused
            for later in range(slot + 1, run.moved):
                demand = state.demands[state.moved[later].demand]
                budget -= min(demand.price, demand.amount * state.guides[demand.guide, demand.source].length)
        label = find_path(state, k, avoided, toll, budget if eager else min(budget, price), math.inf)
        if label != NONE:
            lay(state, slot, label)
        elif price <= budget and price < math.inf:
            refused += price
        else:
            return False
    for slot in range(first):
        if state.moved[slot].end == REJECTED:
            refused += state.demands[state.moved[slot].demand].price
    return change(state) + refused <= threshold


@kernel(allocates=False)
def anneal(state: State) -> bool:
    """Try a move, and say whether Metropolis's rule keeps it."""
    run, P = state.run, state.P
    threshold = -run.temperature * math.log(1 - uniform(run))
    toll = run.temperature * P[11] * uniform(run) / (1 - uniform(run))
    run.guessed_fine = run.fine * (uniform(run) if run.overflow < run.overflow_allowed else 1.0)
    run.guessed_peak = run.congestion * (1 - uniform(run) ** 4)
    k, left = NONE, NONE
    if run.hot and uniform(run) < P[12]:
        left = state.hot[below(run, run.hot)]
        k = random_user(state, left)
    if k == NONE:
        k = below(run, len(state.demands))
        left = _arc_of(state, k)
    lift(state, k)
    others = min(int(-P[13] * math.log(1 - uniform(run))), MOST_MOVED - 1)
    kind, first, avoided = uniform(run), 0, NONE
    if others == 0:
        avoided = left if kind < P[16] else NONE
    elif kind < P[14] or left == NONE:
        # Push the demand elsewhere, and let those that it crowds look for the room that it left.
        first = 1
        if state.demands[k].price == math.inf or left == NONE or uniform(run) < 0.7:
            probe = state.demands[k].amount * (uniform(run) if uniform(run) < P[17] else 1.0)
            label = find_path(state, k, left, toll, math.inf, probe)
            if label == NONE:
                return False
            lay(state, 0, label)
        for _ in range(others):
            a = _rival_arc(state)
            rival = below(run, len(state.demands)) if a == NONE else random_user(state, a)
            if rival != NONE and not state.demands[rival].moving:
                lift(state, rival)
    elif kind < P[15]:
        # Clear the arcs that leave one node.
        node = state.nodes[state.demands[k].source if uniform(run) < 0.5 else state.demands[k].target]
        for _ in range(others if node.end_exit > node.first_exit else 0):
            way = state.exits[node.first_exit + below(run, node.end_exit - node.first_exit)]
            rival = random_user(state, way.arc)
            if rival != NONE:
                lift(state, rival)
    else:
        # Empty an arc, which is how a fixed charge is saved.
        avoided = left
        for _ in range(4 * others):
            rival = random_user(state, left)
            if rival != NONE and run.moved < MOST_MOVED:
                lift(state, rival)
    _order(state, first)
    return _lay_all(state, first, avoided, toll, threshold)
