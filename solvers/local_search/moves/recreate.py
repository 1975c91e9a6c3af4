"""Ruin and recreate, the move that lowers costs: remove a few demands that compete, and insert them one at a time."""

import math

from flowdsl._util.deferred import Ints
from flowdsl.solvers.compiled.side_constraints import SideConstraints
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.cost import change, piece_at, rise
from flowdsl.solvers.local_search.moves.insertion import find_path
from flowdsl.solvers.local_search.moves.variables import accepts, push_at_random
from flowdsl.solvers.local_search.parameters import STEP_MOVES, TOGETHER, VARIABLE_MOVES
from flowdsl.solvers.local_search.routes import insert, random_user, remove
from flowdsl.solvers.local_search.state import NONE, REJECTED, State, below, uniform


@kernel(inline=True, allocates=False)
def _arc_of(state: State, k: int) -> int:
    """A random arc of the path that demand k had before the move, or NONE."""
    chosen, hops, hop = NONE, 0, state.demands[k].path
    while hop >= 0:
        hops += 1
        if below(state.control, hops) == 0:
            chosen = state.hops[hop].arc
        hop = state.hops[hop].onward
    return chosen


@kernel(inline=True, allocates=False)
def _contested(state: State) -> int:
    """A resource that the move's first demand has just added to, or NONE. The more that cost, the likelier."""
    control, chosen, total = state.control, NONE, 0.0
    for i in range(control.touched):
        resource = state.resources[state.touched[i]]
        if resource.load > resource.saved_load:
            odds = max(rise(control, resource, state.pieces), 0.0) + control.temperature * (
                state.touched[i] < control.arcs
            )
            total += odds
            if uniform(control) * total <= odds:
                chosen = state.touched[i]
    return chosen


@kernel(inline=True, allocates=False)
def _order(state: State, first: int) -> None:
    """Shuffle the removed demands from slot `first` on. Mostly the larger go ahead, as the smaller fill gaps better."""
    by_size = uniform(state.control) < 0.5
    for i in range(first, state.control.moved - 1):
        pick = i + below(state.control, state.control.moved - i)
        for j in range(i, state.control.moved if by_size else i):
            if state.demands[state.moved[j].demand].amount > state.demands[state.moved[pick].demand].amount:
                pick = j
        state.moved[i].demand, state.moved[pick].demand = state.moved[pick].demand, state.moved[i].demand


@kernel(allocates=False)
def _insert_all(state: State, first: int, avoided: int, noise: float) -> bool:
    """Insert or reject each demand from slot `first` on. Give up once the cost is sure to rise too far."""
    control = state.control
    predictable = control.monotone and control.peak_weight == 0
    eager = uniform(control) < 0.1  # demands may be worth serving only together
    for slot in range(first, control.moved):
        k = state.moved[slot].demand
        price, budget = state.demands[k].price, math.inf
        if predictable:
            budget = control.threshold - change(state)
            for later in range(slot + 1, control.moved):
                demand = state.demands[state.moved[later].demand]
                budget -= min(demand.price, demand.amount * state.estimates[demand.estimates, demand.source].length)
        label = find_path(state, k, avoided, noise, budget if eager else min(budget, price), math.inf)
        if label != NONE:
            insert(state, slot, label)
        elif price <= budget and price < math.inf:
            state.moved[slot].end = REJECTED
        else:
            return False
    return accepts(state)


@kernel(inline=True, allocates=False)
def _take(state: State, k: int) -> None:
    """Remove a demand if the move has room for it, and at times the rest of its group."""
    if k != NONE and not state.demands[k].moving and state.control.moved < len(state.moved):
        remove(state, k)
        if state.demands[k].constrained and uniform(state.control) < TOGETHER:
            _take_group(state.side, state, k)


@kernel(allocates=False)
def _take_group(side: SideConstraints | None, state: State, k: int) -> None:
    if side is not None:
        for i in range(side.member_start[side.group_of[k]], side.member_start[side.group_of[k] + 1]):
            if not state.demands[side.members[i]].moving and state.control.moved < len(state.moved):
                remove(state, side.members[i])


@kernel(inline=True, allocates=False)
def _push(state: State, left: int, others: int, noise: float) -> bool:
    """Put the first demand anywhere but on the arc `left`, and remove some of those that it crowds there.

    They may then take the room that it has left, which makes a swap. If it is rejected instead, any demands may.
    """
    control, k = state.control, state.moved[0].demand
    state.moved[0].end = REJECTED
    if state.demands[k].price == math.inf or left == NONE or uniform(control) < 0.7:
        probe = state.demands[k].amount * min(1.0, 2 * uniform(control))
        label = find_path(state, k, left, noise, math.inf, probe)
        if label == NONE:
            return False
        insert(state, 0, label)
    for _ in range(others):
        a = _contested(state)
        _take(state, below(control, len(state.demands)) if a == NONE else random_user(state, a)[0])
    return True


@kernel(allocates=False)
def ruin_and_recreate(state: State, k: int, left: int) -> bool:
    """Try a move that starts from demand k and one of its arcs, or any, and say whether to commit it."""
    control = state.control
    noise = control.temperature * uniform(control) / (1 - uniform(control))
    control.free_peak = control.peak * (1 - uniform(control) ** 4)
    left = _arc_of(state, k) if left == NONE else left
    _take(state, k)
    others = int(-2 * math.log(1 - uniform(control)))
    kind, first, avoided = uniform(control), 0, NONE
    if others == 0:
        avoided = left if kind < 0.5 else NONE
    elif kind < 0.5 or left == NONE:
        first = 1
        if not _push(state, left, others, noise):
            return False
    elif kind < 0.9:  # share out again the arcs that leave one of its ends
        node = state.nodes[state.demands[k].source if uniform(control) < 0.5 else state.demands[k].target]
        for _ in range(others if node.end_exit > node.first_exit else 0):
            way = state.exits[
                state.demands[k].first_exit + node.first_exit + below(control, node.end_exit - node.first_exit)
            ]
            _take(state, NONE if way.arc == NONE else random_user(state, way.arc)[0])
    else:  # empty an arc, which is how a fixed charge is saved
        avoided = left
        for _ in range(4 * others):
            _take(state, random_user(state, left)[0])
    _order(state, first)
    return _insert_all(state, first, avoided, noise)


@kernel(allocates=False)
def unload(members: Ints | None, state: State, i: int, level: float) -> bool:
    """Remove demands until the load of a resource is below `level`, insert them again, and say whether to commit."""
    if members is None:
        return False
    control = state.control
    for _ in range(8 * len(state.moved) if i != NONE else 0):
        if state.resources[i].load < level or control.moved == len(state.moved):
            break
        _take(state, random_user(state, i)[0])
    _order(state, 0)
    return _insert_all(state, 0, NONE, control.temperature * uniform(control) / (1 - uniform(control)))


@kernel(inline=True, allocates=False)
def lumpy_resource(members: Ints | None, state: State) -> tuple[int, float]:
    """At times, a resource and a level to unload it to: below a step in its cost, or to what a pushed variable allows.

    Otherwise the level is infinite.
    """
    if members is None:
        return NONE, math.inf
    control = state.control
    if control.first_step < len(members) and uniform(control) < STEP_MOVES:
        i = members[control.first_step + below(control, len(members) - control.first_step)]
        piece = piece_at(state.resources[i], state.pieces, state.resources[i].load)
        return i, state.pieces[piece].start if piece > state.resources[i].first_piece else math.inf
    if len(state.variables) and uniform(control) < VARIABLE_MOVES:
        i = push_at_random(state)
        return i, 0.0 if i == NONE else state.resources[i].ceiling
    return NONE, math.inf
