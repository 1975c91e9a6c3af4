"""The compiled loops: build a first routing, and make moves on it. A new move gets its turn in `_try_move`."""

import math

from flowdsl._util.deferred import Ints
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.cost import cost_at, recount, value
from flowdsl.solvers.local_search.moves.exchange import kink
from flowdsl.solvers.local_search.moves.insertion import find_path, is_allowed
from flowdsl.solvers.local_search.moves.recreate import lumpy_resource, ruin_and_recreate, unload
from flowdsl.solvers.local_search.moves.repair import repair, reroute
from flowdsl.solvers.local_search.moves.variables import accepts
from flowdsl.solvers.local_search.parameters import HOP_NOISE
from flowdsl.solvers.local_search.routes import (
    commit,
    insert,
    labels_along,
    random_user,
    remember_best,
    remove,
    roll_back,
    shift,
)
from flowdsl.solvers.local_search.state import NONE, State, below, uniform
from flowdsl.solvers.local_search.weights import update_weights


@kernel(inline=True, allocates=False)
def short_of_hops(state: State) -> bool:
    return state.control.free_hops < len(state.trail)


@kernel(allocates=False)
def assign(state: State, demands: Ints, starts: Ints, darts: Ints, done: int, noise: float, only_given: bool) -> int:
    """Give the demands from position `done` on a path each, and return how far that got before hops ran short.

    The path at position i is `darts[starts[i]:starts[i + 1]]`. Where that is empty, or breaks a side constraint, it is
    the cheapest, if one is worth its price. With `only_given`, the paths are taken on trust, and no others are sought.
    """
    for i in range(len(state.resources)):
        state.resources[i].cost = cost_at(state.resources[i], state.pieces, state.resources[i].load)
    while done < len(demands) and not short_of_hops(state):
        k = demands[done]
        demand, slot = state.demands[k], remove(state, k)
        label = labels_along(state, k, darts[starts[done] : starts[done + 1]])
        if only_given:
            label = label if label or demand.source == demand.target else NONE
        elif label == 0 or not is_allowed(state.side, state, k, label):
            label = find_path(state, k, NONE, noise * max(1.0, demand.amount), demand.price, math.inf)
        if label != NONE:
            insert(state, slot, label)
        accepts(state)
        commit(state)
        done += 1
    return done


@kernel(allocates=False)
def record(state: State) -> None:
    """Remember the present routing if it is the best so far. Packing goes on for as long as it finds such routings."""
    control = state.control
    recount(state)
    present = value(state)
    if present < control.best_value:
        control.best_value = present
        remember_best(state)
        if control.packing:
            control.end = max(control.end, control.iteration + control.length // 4)


@kernel(inline=True, allocates=False)
def _try_move(state: State) -> bool:
    """Choose a move, make it, and say whether to commit it."""
    control, i, k, arc = state.control, NONE, NONE, NONE
    control.threshold = -control.temperature * math.log(1 - uniform(control))  # Metropolis's rule, drawn in advance
    control.cautious = control.has_rows and uniform(control) < 0.5
    if control.violated and uniform(control) < (0.15 if control.smoothing > 0 else 0.7):
        i = state.violated[below(control, control.violated)]
    elif control.has_kinks and control.smoothing == 0 and uniform(control) < 0.7:
        i = below(control, control.arcs)  # its load may be just past a breakpoint
    excess = 0.0 if i == NONE else state.resources[i].load - kink(state, i, False)[0]
    if control.tabu_demand != NONE and control.iteration == control.begin:
        k, noise, control.threshold = control.tabu_demand, control.temperature, math.inf
    elif excess > 0 and i < control.arcs:
        return repair(state, i, excess)
    elif excess > 0:
        k, arc = random_user(state, i)
        if k == NONE or (state.resources[i].end_member > state.resources[i].first_variable and uniform(control) < 0.3):
            shift(state, i, 0.0)  # which leaves the row to its variables
            return accepts(state)
        noise = 2 * HOP_NOISE * min(excess, control.typical_amount) * control.least_weight
        noise = noise if uniform(control) < (0.8 if control.packing else 0.5) else math.nan
        arc = arc if uniform(control) < 0.7 else NONE
    elif control.packing:  # any demand may be on a detour that it no longer needs
        k = below(control, len(state.demands))
        noise = 0.01 * max(1.0, state.demands[k].amount)
    else:
        i, level = lumpy_resource(state.members, state)
        if level < math.inf:
            return unload(state.members, state, i, level)
        k, noise = below(control, len(state.demands)), math.nan
    return ruin_and_recreate(state, k, arc) if math.isnan(noise) else reroute(state, k, arc, noise)


@kernel(allocates=False)
def iterate(state: State, until: int) -> None:
    """Make moves until the iteration count reaches `until`, the episode or the search ends, or hops run short."""
    control = state.control
    while control.iteration < min(until, control.end) and not short_of_hops(state):
        if control.iteration >= control.next_update:
            record(state)
            update_weights(state)
            if control.best_value <= control.good_enough or control.iteration == control.end:
                return
        if _try_move(state):
            commit(state)
        else:
            roll_back(state)
        control.iteration += 1
