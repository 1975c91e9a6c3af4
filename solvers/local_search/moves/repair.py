"""Moves that take load off one arc. Each says whether to keep it."""

import math

from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.energy import change
from flowdsl.solvers.local_search.moves.astar import find_path
from flowdsl.solvers.local_search.moves.trade import corner, relay, trade
from flowdsl.solvers.local_search.routes import lay, lift, random_user, undo
from flowdsl.solvers.local_search.state import NONE, State, uniform

TOLL = 0.05  # for each hop, as a share of the least that the move would gain


@kernel(inline=True, allocates=False)
def reroute(state: State, k: int, avoided: int, toll: float) -> bool:
    """Give one demand its cheapest path."""
    return relay(state, lift(state, k), avoided, toll) and change(state) <= state.run.threshold


@kernel(inline=True, allocates=False)
def _blocker(state: State) -> int:
    """The arc where the first demand's new path pays most for crossing a corner, or NONE."""
    worst, blocker = 0.0, NONE
    for i in range(state.moved[0].begin, state.moved[0].end):
        a = state.exits[state.trail[i]].arc
        level, step = corner(state, a, True)
        paid = step * (state.arcs[a].load - max(level, state.arcs[a].saved_load))
        if paid > worst:
            worst, blocker = paid, a
    return blocker


@kernel(allocates=False)
def repair(state: State, a: int, excess: float) -> bool:
    """Try to take `excess` off arc a, by rerouting one of its demands or by a trade.

    To find an arc to trade with, a demand scouts for a path that has room for the excess alone. Where the rest of it
    does not fit, the path crosses the same tight cut as arc a. Half of the time the scout stays on that path and the
    trade pushes others out of its way, which makes a chain of ejections.
    """
    run = state.run
    k = random_user(state, a)
    relief = min(excess, state.demands[k].amount)
    toll = TOLL * relief * run.least_weight
    if uniform(run) < (0.85 if excess > 4 * run.typical_amount else 0.3):  # a large excess needs no precision yet
        return reroute(state, k, a, 2 * toll)
    slot = lift(state, k)
    label = find_path(state, k, a, toll, math.inf, relief)
    if label == NONE:
        return False
    lay(state, slot, label)
    if change(state) <= run.threshold:
        return True
    b = _blocker(state)
    if uniform(run) < 0.5:
        undo(state)
    return b != NONE and trade(state, a, b, toll)
