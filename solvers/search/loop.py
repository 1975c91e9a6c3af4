"""The compiled loops: build a first routing, and make moves on it."""

import math

from flowdsl.graph import Ints
from flowdsl.solvers.kernels.compiled import kernel
from flowdsl.solvers.search.annealing import anneal
from flowdsl.solvers.search.astar import find_path
from flowdsl.solvers.search.energy import arc_cost, evaluate
from flowdsl.solvers.search.packing import pack, shorten
from flowdsl.solvers.search.routes import keep, lay, lift, remember_best, undo
from flowdsl.solvers.search.state import MOST_MOVED, NONE, State, below, uniform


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
    """Remember the present routing if it is the best so far."""
    run, value = state.run, evaluate(state)
    if value < run.best_value:
        run.best_value, run.best_congestion = value, run.congestion
        remember_best(state)


@kernel(allocates=False)
def _survey(state: State) -> None:
    """List the arcs with excess and raise their weights. Other weights sink back, and the temperature falls."""
    run, P = state.run, state.P
    record(state)
    progress = (run.iteration - run.begin) / (run.end - run.begin)
    if run.packing:
        growth, decay = 1 + P[6], 1 - P[7]
    else:
        run.temperature = run.first_temperature * P[18] ** progress
        growth, decay = 1 + P[19], 1 - P[20]
    run.hot, run.excess = 0, 0.0
    for a in range(len(state.arcs)):
        arc = state.arcs[a]
        if arc.load > arc.ceiling:
            arc.weight = min(arc.weight * growth + run.least_weight * P[8], 1e12 * run.least_weight)
            run.excess += arc.load - arc.ceiling
            state.hot[run.hot] = a
            run.hot += 1
        else:
            arc.weight = max(arc.weight * decay, run.least_weight)
    run.next_survey = run.iteration + max(int(P[9] * run.hot), 4 + len(state.arcs) // 64)


@kernel(allocates=False)
def iterate(state: State, until: int) -> None:
    """Make moves until the iteration count reaches `until`, the episode ends, or cells run short."""
    run = state.run
    while run.iteration < min(until, run.end) and not short_of_cells(state):
        if run.iteration >= run.next_survey:
            _survey(state)
            if run.best_value <= run.good_enough or (run.packing and run.hot == 0):
                run.end = run.iteration
                return
        run.iteration += 1
        if run.packing:
            a = state.hot[below(run, run.hot)]
            if state.arcs[a].load <= state.arcs[a].ceiling or uniform(run) < state.P[21]:
                good = shorten(state)
            else:
                good = pack(state, a)
        else:
            good = anneal(state)
        if good:
            keep(state)
        else:
            undo(state)
