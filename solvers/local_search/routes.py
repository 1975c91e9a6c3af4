"""The paths in use, and moves as transactions on them.

A move lifts some demands and lays them again. That changes only loads, until the move is kept or undone. The best
routing shares its cells with the present one, so that remembering it costs no more than the moves since the last.
"""

from typing import Any

from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.energy import arc_cost, congestion
from flowdsl.solvers.local_search.state import NONE, REJECTED, WAITING, Records, State, below


@kernel(inline=True, allocates=False)
def _shift(state: State, a: int, amount: float) -> None:
    run, arc = state.run, state.arcs[a]
    if not arc.touched:
        arc.touched, arc.saved_load, arc.saved_cost = True, arc.load, arc.cost
        state.touched[run.touched] = a
        run.touched += 1
    arc.load += amount
    arc.cost = arc_cost(arc, state.pieces, arc.load)


@kernel(allocates=False)
def lift(state: State, k: int) -> int:
    """Take demand k off its path, and return its slot in the move. It must then be laid again or rejected."""
    run, demand = state.run, state.demands[k]
    demand.moving = True
    state.moved[run.moved].demand, state.moved[run.moved].end = k, WAITING
    run.moved += 1
    cell = demand.path
    while cell >= 0:
        _shift(state, state.cells[cell].arc, -demand.amount)
        cell = state.cells[cell].onward
    return run.moved - 1


@kernel(allocates=False)
def lay(state: State, slot: int, label: int) -> None:
    """Put a lifted demand on the path that ends in `label`. The trail holds it from target to source."""
    run, moved = state.run, state.moved[slot]
    moved.begin = run.trail
    while state.labels[label].parent != NONE:
        state.trail[run.trail] = state.labels[label].exit
        _shift(state, state.exits[state.trail[run.trail]].arc, state.demands[moved.demand].amount)
        run.trail += 1
        label = state.labels[label].parent
    moved.end = run.trail


@kernel(allocates=False)
def undo(state: State) -> None:
    run = state.run
    for i in range(run.touched):
        arc = state.arcs[state.touched[i]]
        arc.load, arc.cost, arc.touched = arc.saved_load, arc.saved_cost, False
    for i in range(run.moved):
        state.demands[state.moved[i].demand].moving = False
    run.touched = run.moved = run.trail = 0


@kernel(inline=True, allocates=False)
def _join_rings(arcs: Records, cells: Records, path: int) -> None:
    while path >= 0:
        cell = cells[path]
        arc = arcs[cell.arc]
        if arc.users == 0:
            arc.cell = cell.before = cell.after = path
        else:
            cell.before, cell.after = cells[arc.cell].before, arc.cell
            cells[cell.before].after = cells[cell.after].before = path
        arc.users += 1
        path = cell.onward


@kernel(inline=True, allocates=False)
def _leave_rings(arcs: Records, cells: Records, path: int) -> None:
    while path >= 0:
        cell = cells[path]
        arc = arcs[cell.arc]
        cells[cell.before].after, cells[cell.after].before = cell.after, cell.before
        arc.cell = cell.after
        arc.users -= 1
        path = cell.onward


@kernel(inline=True, allocates=False)
def _release(run: Any, cells: Records, path: int) -> None:
    while path >= 0:
        onward = cells[path].onward
        cells[path].onward, run.free_cell = run.free_cell, path
        run.free_cells += 1
        path = onward


@kernel(allocates=False)
def _switch(state: State, k: int, path: int) -> None:
    """Give demand k another chain of cells. Loads are left to the caller."""
    run, demand = state.run, state.demands[k]
    _leave_rings(state.arcs, state.cells, demand.path)
    _join_rings(state.arcs, state.cells, path)
    if demand.path != demand.best_path:
        _release(run, state.cells, demand.path)
    if (path == REJECTED) != (demand.path == REJECTED):
        run.rejection += demand.price if path == REJECTED else -demand.price
    demand.path = path
    if not demand.changed:
        demand.changed = True
        state.changed[run.changed] = k
        run.changed += 1


@kernel(allocates=False)
def keep(state: State) -> None:
    run = state.run
    for slot in range(run.moved):
        moved = state.moved[slot]
        path = REJECTED if moved.end < 0 else NONE
        for i in range(moved.begin, moved.end):
            cell, way = state.cells[run.free_cell], state.exits[state.trail[i]]
            path, run.free_cell, cell.onward = run.free_cell, cell.onward, path
            cell.dart, cell.arc, cell.demand = way.dart, way.arc, moved.demand
            run.free_cells -= 1
        _switch(state, moved.demand, path)
        state.demands[moved.demand].moving = False
    for i in range(run.touched):
        state.arcs[state.touched[i]].touched = False
    if run.congestion_weight > 0 and not run.packing:
        run.congestion = congestion(state.arcs)
    run.touched = run.moved = run.trail = 0


@kernel(allocates=False)
def remember_best(state: State) -> None:
    for i in range(state.run.changed):
        demand = state.demands[state.changed[i]]
        if demand.best_path != demand.path:
            _release(state.run, state.cells, demand.best_path)
        demand.best_path, demand.changed = demand.path, False
    state.run.changed = 0


@kernel(allocates=False)
def return_to_best(state: State) -> None:
    for i in range(state.run.changed):
        k = state.changed[i]
        demand = state.demands[k]
        for path, amount in ((demand.path, -demand.amount), (demand.best_path, demand.amount)):
            while path >= 0:
                arc = state.arcs[state.cells[path].arc]
                arc.load += amount
                arc.cost = arc_cost(arc, state.pieces, arc.load)
                path = state.cells[path].onward
        _switch(state, k, demand.best_path)
        demand.changed = False
    state.run.changed = 0


@kernel(inline=True, allocates=False)
def next_user(arc: Any, cells: Records) -> int:
    """The next demand round the ring of an arc that is in use."""
    arc.cell = cells[arc.cell].after
    return cells[arc.cell].demand


@kernel(inline=True, allocates=False)
def random_user(state: State, a: int) -> int:
    """A demand that was on the arc before the present move, or NONE if there was none."""
    arc = state.arcs[a]
    if arc.users == 0:
        return NONE
    for _ in range(below(state.run, min(arc.users, 8))):
        next_user(arc, state.cells)
    return next_user(arc, state.cells)
