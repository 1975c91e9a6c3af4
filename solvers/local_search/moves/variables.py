"""Each of the model's own variables jumps to its best value, as in Feasibility Jump (Luteberget and Sartor, 2023)."""

import math

import numpy as np

from flowdsl._util.deferred import Ints
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.cost import change, penalty
from flowdsl.solvers.local_search.parameters import MOST_ADJUSTED
from flowdsl.solvers.local_search.routes import shift_uses
from flowdsl.solvers.local_search.state import NONE, SLACK, Record, State, below


@kernel(inline=True, allocates=False)
def accepts(state: State) -> bool:
    """End a move: let the variables in the rows that it has changed follow, and say whether to commit it."""
    if len(state.variables):
        adjust_variables(state.members, state)
    return change(state) <= state.control.threshold


@kernel(inline=True, allocates=False)
def allowance(state: State) -> float:
    """What the demands that a move has yet to insert may cost, if that can be known."""
    return state.control.threshold - change(state) if not len(state.variables) else math.inf


@kernel(allocates=False)
def adjust_variables(members: Ints | None, state: State) -> None:
    """Each is looked at once. Rows that it changes bring their own variables in."""
    if members is None:
        return
    control, i = state.control, 0
    while i < control.touched:
        row, i = state.resources[state.touched[i]], i + 1
        count = row.end_member - row.first_variable
        start = below(control, count) if count > 1 else 0
        for n in range(min(count, MOST_ADJUSTED)):
            j = members[row.first_variable + (start + n) % count]
            if not state.variables[j].moved:
                push_variable(state, j, _best_step(state, state.variables[j]))


@kernel(inline=True, allocates=False)
def push_variable(state: State, j: int, step: float) -> None:
    """Add to a variable that the move has not looked at yet. It then stays there."""
    variable = state.variables[j]
    variable.moved, variable.saved_value = True, variable.value
    variable.earlier, state.control.last_variable = state.control.last_variable, j
    step = min(max(step, variable.lower - variable.value), variable.upper - variable.value)
    if step:
        variable.value += step
        shift_uses(state.uses, state, variable.first_use, variable.end_use, step)


@kernel(inline=True, allocates=False)
def _best_step(state: State, variable: Record) -> float:
    """Each way: far enough to mend the first or the last row that it helps, or up to the first that it breaks."""
    control, best, least = state.control, 0.0, 0.0
    cost = 1e-9 * control.least_weight * np.sign(variable.cost) if control.packing else variable.cost
    for sign in (1.0, -1.0):
        room = variable.upper - variable.value if sign > 0 else variable.value - variable.lower
        nearest, furthest, blocked = room, 0.0, room
        for u in range(variable.first_use, variable.end_use if room > 0 else 0):
            row, rate = state.resources[state.uses[u].resource], sign * state.uses[u].coefficient
            distance = (row.ceiling - SLACK * control.typical_amount - row.load) / rate
            if rate < 0 and row.load > row.ceiling:
                nearest, furthest = min(nearest, distance), max(furthest, distance)
            elif rate > 0 and row.load <= row.ceiling:
                blocked = min(blocked, max(0.0, distance))
        if variable.integer:
            nearest, furthest, blocked = np.floor(nearest), np.ceil(furthest - 1e-10), np.floor(blocked + 1e-10)
        for distance in (nearest, min(furthest, room), blocked):
            if 0 < distance < math.inf:
                gain = -cost * sign * distance
                for u in range(variable.first_use, variable.end_use):
                    row, added = state.resources[state.uses[u].resource], sign * distance * state.uses[u].coefficient
                    gain += penalty(control, row, row.load) - penalty(control, row, row.load + added)
                if gain > least:
                    best, least = sign * distance, gain
    return best


@kernel(inline=True, allocates=False)
def push_at_random(state: State) -> int:
    """Move a variable by one, or by what a typical demand adds to a row. Return a row that this breaks, or NONE."""
    control, j = state.control, below(state.control, len(state.variables))
    variable, broken = state.variables[j], NONE
    up = variable.value <= variable.lower or (variable.value < variable.upper and below(control, 3) == 0)
    size = 1.0
    if not variable.integer and variable.end_use > variable.first_use:
        size = control.typical_amount / abs(state.uses[variable.first_use].coefficient)
    push_variable(state, j, size if up else -size)
    for u in range(variable.first_use, variable.end_use):
        row = state.resources[state.uses[u].resource]
        if row.load > row.ceiling and (broken == NONE or below(control, 2)):
            broken = state.uses[u].resource
    return broken
