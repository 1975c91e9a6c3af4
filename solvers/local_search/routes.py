"""The paths in use, and moves as transactions on them.

A move removes some demands and inserts them again. That changes only loads, until the move is committed or rolled
back. The best routing shares its hops with the present one, so that remembering it costs no more than the moves since
the last.
"""

from flowdsl._util.deferred import Ints
from flowdsl.solvers.compiled.layout import SERVED
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.cost import cost_at, peak
from flowdsl.solvers.local_search.state import NONE, REJECTED, WAITING, Record, Records, State, below, uses_of_flow


@kernel(inline=True, allocates=False)
def shift(state: State, i: int, amount: float) -> None:
    control, resource = state.control, state.resources[i]
    if not resource.touched:
        resource.touched, resource.saved_load, resource.saved_cost = True, resource.load, resource.cost
        state.touched[control.touched] = i
        control.touched += 1
    resource.load += amount
    resource.cost = cost_at(resource, state.pieces, resource.load)


@kernel(inline=True, allocates=False)
def shift_uses(uses: Records, state: State, first: int, end: int, amount: float) -> None:
    if uses is not None:
        for u in range(first, end):
            shift(state, uses[u].resource, amount * uses[u].coefficient)


@kernel(allocates=False)
def _carry_on_rows(uses: Records, state: State, demand: Record, e: int, sign: float) -> None:
    """Add a demand on an exit to the rows, or take it off them. NONE stands for its being sent at all."""
    if uses is not None:
        way = state.exits[max(e, 0)]
        if e != NONE:
            shift_uses(uses, state, way.first_use, way.end_use, sign * demand.amount)
        first, end = uses_of_flow(state, demand, SERVED if e == NONE else way.arc - demand.first_resource)
        shift_uses(uses, state, first, end, sign)


@kernel(inline=True, allocates=False)
def _carry(state: State, demand: Record, e: int, sign: float) -> None:
    if e != NONE:
        shift(state, state.exits[e].arc, sign * demand.amount)
    if state.control.has_rows:
        _carry_on_rows(state.uses, state, demand, e, sign)


@kernel(inline=True, allocates=False)
def _carry_path(state: State, demand: Record, hop: int, sign: float) -> None:
    if hop != REJECTED:
        _carry(state, demand, NONE, sign)
    while hop >= 0:
        _carry(state, demand, state.hops[hop].exit, sign)
        hop = state.hops[hop].onward


@kernel(allocates=False)
def remove(state: State, k: int) -> int:
    """Take demand k off its path, and return its slot in the move. It must then be inserted again or rejected."""
    control, demand = state.control, state.demands[k]
    demand.moving = True
    state.moved[control.moved].demand, state.moved[control.moved].end = k, WAITING
    control.moved += 1
    _carry_path(state, demand, demand.path, -1.0)
    return control.moved - 1


@kernel(allocates=False)
def insert(state: State, slot: int, label: int) -> None:
    """Put a removed demand on the path that ends in `label`. The trail holds it from target to source."""
    control, moved = state.control, state.moved[slot]
    moved.begin, demand = control.trail, state.demands[moved.demand]
    _carry(state, demand, NONE, 1.0)
    while state.labels[label].parent != NONE:
        state.trail[control.trail] = state.labels[label].exit
        _carry(state, demand, state.labels[label].exit, 1.0)
        control.trail += 1
        label = state.labels[label].parent
    moved.end = control.trail


@kernel(inline=True, allocates=False)
def labels_along(state: State, k: int, darts: Ints) -> int:
    """Write a path of demand k as labels, and return the last."""
    state.labels[0].parent = NONE
    for i in range(len(darts)):
        e = state.demands[k].first_exit + state.nodes[state.tails[darts[i]]].first_exit
        while state.exits[e].dart != darts[i]:
            e += 1
        state.labels[i + 1].exit, state.labels[i + 1].parent = e, i
    return len(darts)


@kernel(inline=True, allocates=False)
def _end_move(state: State, kept: bool) -> None:
    control = state.control
    for i in range(control.touched):
        resource = state.resources[state.touched[i]]
        resource.touched = False
        if not kept:
            resource.load, resource.cost = resource.saved_load, resource.saved_cost
    for i in range(control.moved):
        state.demands[state.moved[i].demand].moving = False
    while control.last_variable != NONE:
        variable = state.variables[control.last_variable]
        variable.moved, control.last_variable = False, variable.earlier
        variable.value = variable.value if kept else variable.saved_value
    control.touched = control.moved = control.trail = 0


@kernel(inline=True, allocates=False)
def roll_back(state: State) -> None:
    _end_move(state, False)


@kernel(inline=True, allocates=False)
def _join_rings(resources: Records, hops: Records, path: int) -> None:
    while path >= 0:
        hop = hops[path]
        arc = resources[hop.arc]
        if arc.users == 0:
            arc.hop = hop.before = hop.after = path
        else:
            hop.before, hop.after = hops[arc.hop].before, arc.hop
            hops[hop.before].after = hops[hop.after].before = path
        arc.users += 1
        path = hop.onward


@kernel(inline=True, allocates=False)
def _leave_rings(resources: Records, hops: Records, path: int) -> None:
    while path >= 0:
        hop = hops[path]
        arc = resources[hop.arc]
        hops[hop.before].after, hops[hop.after].before = hop.after, hop.before
        arc.hop = hop.after
        arc.users -= 1
        path = hop.onward


@kernel(inline=True, allocates=False)
def _release(control: Record, hops: Records, path: int) -> None:
    while path >= 0:
        onward = hops[path].onward
        hops[path].onward, control.free_hop = control.free_hop, path
        control.free_hops += 1
        path = onward


@kernel(inline=True, allocates=False)
def _switch(state: State, k: int, path: int) -> None:
    """Give demand k another chain of hops. Loads are left to the caller."""
    control, demand = state.control, state.demands[k]
    _leave_rings(state.resources, state.hops, demand.path)
    _join_rings(state.resources, state.hops, path)
    if demand.path != demand.best_path:
        _release(control, state.hops, demand.path)
    if (path == REJECTED) != (demand.path == REJECTED):
        control.rejection += demand.price if path == REJECTED else -demand.price
    demand.path = path
    if not demand.changed:
        demand.changed = True
        state.changed[control.changed] = k
        control.changed += 1


@kernel(allocates=False)
def commit(state: State) -> None:
    control = state.control
    for slot in range(control.moved):
        moved = state.moved[slot]
        path = REJECTED if moved.end < 0 else NONE
        for i in range(moved.begin, moved.end):
            hop = state.hops[control.free_hop]
            path, control.free_hop, hop.onward = control.free_hop, hop.onward, path
            hop.exit, hop.arc, hop.demand = state.trail[i], state.exits[state.trail[i]].arc, moved.demand
            control.free_hops -= 1
        _switch(state, moved.demand, path)
    if control.peak_weight > 0 and not control.packing:
        control.peak = peak(state.resources)
    _end_move(state, True)


@kernel(allocates=False)
def remember_best(state: State) -> None:
    for i in range(state.control.changed):
        demand = state.demands[state.changed[i]]
        if demand.best_path != demand.path:
            _release(state.control, state.hops, demand.best_path)
        demand.best_path, demand.changed = demand.path, False
    state.control.changed = 0
    for j in range(len(state.variables)):
        state.variables[j].best_value = state.variables[j].value


@kernel(allocates=False)
def return_to_best(state: State) -> None:
    for i in range(state.control.changed):
        demand = state.demands[state.changed[i]]
        for path, sign in ((demand.path, -1.0), (demand.best_path, 1.0)):
            _carry_path(state, demand, path, sign)
        _switch(state, state.changed[i], demand.best_path)
        demand.changed = False
    for j in range(len(state.variables)):
        variable = state.variables[j]
        shift_uses(state.uses, state, variable.first_use, variable.end_use, variable.best_value - variable.value)
        variable.value = variable.best_value
    state.control.changed = 0
    _end_move(state, True)


@kernel(inline=True, allocates=False)
def next_user(arc: Record, hops: Records) -> int:
    """The next demand round the ring of an arc that is in use."""
    arc.hop = hops[arc.hop].after
    return hops[arc.hop].demand


@kernel(inline=True, allocates=False)
def _random_member(members: Ints | None, state: State, row: Record) -> int:
    if members is None:
        return NONE
    if row.first_member == row.first_variable:
        return NONE
    member = members[row.first_member + below(state.control, row.first_variable - row.first_member)]
    return member if member != NONE else below(state.control, len(state.demands))


@kernel(inline=True, allocates=False)
def random_user(state: State, i: int) -> tuple[int, int]:
    """A demand that added to a resource before the present move, or could relieve it, and the arc on which it did.

    Either may be NONE.
    """
    control, resource = state.control, state.resources[i]
    if i >= control.arcs:
        member = _random_member(state.members, state, resource)
        if member >= NONE:
            return member, NONE
        i, resource = -2 - member, state.resources[-2 - member]
    if resource.users == 0:
        return NONE, NONE
    for _ in range(below(control, min(resource.users, 8))):
        next_user(resource, state.hops)
    return int(next_user(resource, state.hops)), i
