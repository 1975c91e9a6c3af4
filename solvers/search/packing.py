"""Moves that remove excess. Each starts from an arc that has some, and is kept unless the weighted excess rises."""

import math

from flowdsl.solvers.kernels.compiled import kernel
from flowdsl.solvers.search.astar import find_path
from flowdsl.solvers.search.energy import change
from flowdsl.solvers.search.routes import lay, lift, next_user, random_user
from flowdsl.solvers.search.state import MOST_MOVED, NONE, State, below, uniform

OFFERS = 24  # the most demands that an exchange looks at on each of its two arcs


@kernel(allocates=False)
def _blocker(state: State, slot: int) -> int:
    """The arc of a demand's new path whose weighted excess the present move has raised most, or NONE."""
    worst, blocker = 0.0, NONE
    for i in range(state.moved[slot].begin, state.moved[slot].end):
        a = state.exits[state.trail[i]].arc
        arc = state.arcs[a]
        rise = arc.weight * (arc.load - max(arc.ceiling, arc.saved_load))
        if rise > worst:
            worst, blocker = rise, a
    return blocker


@kernel(allocates=False)
def _offer(state: State, a: int, sign: float, count: int) -> int:
    """Add to the `count` offers some demands of an arc, each with the load it would take from the first arc."""
    arc = state.arcs[a]
    for _ in range(min(arc.users, OFFERS)):
        k = next_user(arc, state.cells)
        if not state.demands[k].moving:
            state.offers[count].demand, state.offers[count].transfer = k, sign * state.demands[k].amount
            count += 1
    return count


@kernel(allocates=False)
def _best_trade(state: State, a: int, b: int, pairs: bool) -> tuple[int, int]:
    """The one or two offers that leave the least weighted excess on a and b if they change sides."""
    first, second, offers = state.arcs[a], state.arcs[b], state.offers
    returning = _offer(state, b, -1.0, 0)
    count = _offer(state, a, 1.0, returning) if pairs else returning
    offers[count].demand, offers[count].transfer = NONE, 0.0
    over, room = first.load - first.ceiling, second.ceiling - second.load
    least, one, other = math.inf, count, count
    for i in range(returning):
        for j in range(count, i if pairs else count - 1, -1):
            transfer = offers[i].transfer + offers[j].transfer
            left = first.weight * max(0.0, over - transfer) + second.weight * max(0.0, transfer - room)
            if left < least:
                least, one, other = left, i, j
    return one, other


@kernel(allocates=False)
def pack(state: State, a: int) -> bool:
    """Try a move on an arc with excess, and say whether to keep it."""
    run, arc, P = state.run, state.arcs[a], state.P
    excess = arc.load - arc.ceiling
    k = random_user(state, a)
    if k == NONE:
        return False
    amount = state.demands[k].amount
    gain = min(excess, amount)
    toll = P[1] * gain
    slot = lift(state, k)
    if uniform(run) < P[2]:
        label = find_path(state, k, a, toll, -change(state), amount)
        if label == NONE:
            return False
        lay(state, slot, label)
        return change(state) <= 0
    label = find_path(state, k, a, toll, math.inf, gain)
    if label == NONE:
        return False
    lay(state, slot, label)
    if change(state) <= 0:
        return True
    for _ in range(int(P[3])):
        b = NONE
        for slot in range(run.moved):
            b = _blocker(state, slot)
            if b != NONE:
                break
        if b == NONE or run.moved + 2 > MOST_MOVED:
            return False
        one, other = _best_trade(state, a, b, uniform(run) < P[4])
        first = run.moved
        for i in (one, other):
            if state.offers[i].demand != NONE:
                lift(state, state.offers[i].demand)
        for slot in range(first, run.moved):
            offer = state.offers[one if slot == first else other]
            budget = -change(state)
            if _ + 1 < int(P[3]) and _blocker(state, 0) != NONE:
                budget = math.inf
            if budget < 0:
                return False
            label = find_path(state, offer.demand, a if offer.transfer > 0 else b, toll, budget, math.inf)
            if label == NONE:
                return False
            lay(state, slot, label)
        if change(state) <= 0:
            return True
    return False


@kernel(allocates=False)
def shorten(state: State) -> bool:
    """Reroute any demand, which frees capacity that its detour no longer needs."""
    k = below(state.run, len(state.demands))
    slot = lift(state, k)
    label = find_path(state, k, NONE, state.P[5] * max(1.0, state.demands[k].amount), -change(state), math.inf)
    if label == NONE:
        return False
    lay(state, slot, label)
    return change(state) <= 0
