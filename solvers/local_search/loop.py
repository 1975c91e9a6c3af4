"""The compiled loops: build a first routing, and make moves on it."""

import math

from flowdsl.network.graph import Ints
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.energy import arc_cost, evaluate
from flowdsl.solvers.local_search.moves.astar import find_path
from flowdsl.solvers.local_search.moves.rebuild import rebuild
from flowdsl.solvers.local_search.moves.repair import repair, reroute
from flowdsl.solvers.local_search.moves.trade import corner
from flowdsl.solvers.local_search.routes import keep, lay, lift, remember_best, undo
from flowdsl.solvers.local_search.state import MOST_MOVED, NONE, State, below, uniform
from flowdsl.solvers.local_search.weights import survey


@kernel(inline=True, allocates=False)
def short_of_cells(state: State) -> bool:
    return state.run.free_cells < MOST_MOVED * len(state.nodes)


@kernel(allocates=False)
def assign(state: State, demands: Ints, starts: Ints, exits: Ints, done: int, toll: float) -> int:
    """Give the demands from position `done` on a path each, and return how far that got before cells ran short.

    The path at position i is `exits[starts[i]:starts[i + 1]]`. Where that is empty, it is the cheapest, if one is worth
    its price.
    """
    for a in range(len(state.arcs)):
        state.arcs[a].cost = arc_cost(state.arcs[a], state.pieces, state.arcs[a].load)
    while done < len(demands) and not short_of_cells(state):
        k, label = demands[done], starts[done + 1] - starts[done]
        demand, slot = state.demands[k], lift(state, k)
        state.labels[0].parent = NONE
        for i in range(label):
            state.labels[i + 1].exit, state.labels[i + 1].parent = exits[starts[done] + i], i
        if label == 0:
            label = find_path(state, k, NONE, toll * max(1.0, demand.amount), demand.price, math.inf)
        if label != NONE:
            lay(state, slot, label)
        keep(state)
        done += 1
    return done


@kernel(allocates=False)
def record(state: State) -> None:
    """Remember the present routing if it is the best so far. Packing goes on for as long as it finds such routings."""
    run, value = state.run, evaluate(state)
    if value < run.best_value:
        run.best_value = value
        remember_best(state)
        if run.packing:
            run.end = max(run.end, run.iteration + run.length // 4)


@kernel(inline=True, allocates=False)
def _try_move(state: State) -> bool:
    """Choose a move, make it, and say whether to keep it."""
    run = state.run
    run.threshold = -run.temperature * math.log(1 - uniform(run))  # Metropolis's rule, drawn in advance
    a = NONE
    if run.hot and uniform(run) < (0.15 if run.blur > 0 else 0.7):
        a = state.hot[below(run, run.hot)]
    elif len(state.pieces) > len(state.arcs) and run.blur == 0 and uniform(run) < 0.7:
        a = below(run, len(state.arcs))  # its load may be just past a breakpoint
    excess = 0.0 if a == NONE else state.arcs[a].load - corner(state, a, False)[0]
    if run.exile != NONE and run.iteration == run.begin:
        k, toll, run.threshold = run.exile, run.temperature, math.inf
    elif excess > 0:
        return repair(state, a, excess)
    elif run.packing:  # any demand may be on a detour that it no longer needs
        k = below(run, len(state.demands))
        toll = 0.01 * max(1.0, state.demands[k].amount)
    else:
        return rebuild(state)
    return reroute(state, k, NONE, toll)


@kernel(allocates=False)
def iterate(state: State, until: int) -> None:
    """Make moves until the iteration count reaches `until`, the episode or the search ends, or cells run short."""
    run = state.run
    while run.iteration < min(until, run.end) and not short_of_cells(state):
        if run.iteration >= run.next_survey:
            record(state)
            survey(state)
            if run.best_value <= run.good_enough or run.iteration == run.end:
                return
        if _try_move(state):
            keep(state)
        else:
            undo(state)
        run.iteration += 1
