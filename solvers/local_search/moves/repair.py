"""Moves that take load off one resource. Each says whether to commit it."""

import math

from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.cost import change
from flowdsl.solvers.local_search.moves.exchange import exchange, kink, reinsert
from flowdsl.solvers.local_search.moves.insertion import find_path
from flowdsl.solvers.local_search.moves.variables import accepts
from flowdsl.solvers.local_search.parameters import HOP_NOISE
from flowdsl.solvers.local_search.routes import insert, random_user, remove, roll_back
from flowdsl.solvers.local_search.state import NONE, State, uniform


@kernel(allocates=False)
def reroute(state: State, k: int, avoided: int, noise: float) -> bool:
    """Give one demand its cheapest path."""
    return reinsert(state, remove(state, k), avoided, noise) and accepts(state)


@kernel(inline=True, allocates=False)
def _blocker(state: State) -> int:
    """The arc where the first demand's new path pays most for crossing a kink, or NONE."""
    worst, blocker = 0.0, NONE
    for i in range(state.moved[0].begin, state.moved[0].end):
        a = state.exits[state.trail[i]].arc
        level, step = kink(state, a, True)
        paid = step * (state.resources[a].load - max(level, state.resources[a].saved_load))
        if paid > worst:
            worst, blocker = paid, a
    return blocker


@kernel(allocates=False)
def repair(state: State, a: int, excess: float) -> bool:
    """Try to take `excess` off arc a, by rerouting one of its demands or by an exchange.

    To find an arc to exchange with, a demand scouts for a path that has room for the excess alone. Where the rest of it
    does not fit, the path crosses the same tight cut as arc a. Half of the time the scout stays on that path and the
    exchange pushes others out of its way, which makes a chain of ejections.
    """
    control = state.control
    k = random_user(state, a)[0]
    if k == NONE:
        return False
    relief = min(excess, state.demands[k].amount)
    noise = HOP_NOISE * relief * control.least_weight
    if uniform(control) < (
        0.85 if excess > 4 * control.typical_amount else 0.3
    ):  # a large excess needs no precision yet
        return reroute(state, k, a, 2 * noise)
    slot = remove(state, k)
    label = find_path(state, k, a, noise, math.inf, relief)
    if label == NONE:
        return False
    insert(state, slot, label)
    if change(state) <= control.threshold:
        return accepts(state)
    b = _blocker(state)
    if uniform(control) < 0.5:
        roll_back(state)
    return b != NONE and exchange(state, a, b, noise)
