"""The objective, and the *penalised cost* that moves are judged by.

While packing, the penalised cost is the weighted excess plus a price on hops. While annealing, the objective's other
terms join it, and overflow counts as excess whose weight cannot pass its true price.

*Smoothing* rounds off the kinks at ceilings and breakpoints. At a sharp kink, no demand gains by moving alone even when
several would gain together. On a rounded one, single moves lead close to the best splittable flow.
"""

import math

from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.state import NONE, REJECTED, Record, Records, State


@kernel(inline=True, allocates=False)
def piece_at(resource: Record, pieces: Records, load: float) -> int:
    piece = resource.first_piece
    while piece < resource.last_piece and load >= pieces[piece + 1].start:
        piece += 1
    return piece


@kernel(inline=True, allocates=False)
def cost_at(resource: Record, pieces: Records, load: float) -> float:
    """The resource's pieces, power and pole terms. Past the limit, the pole term goes on along its tangent."""
    piece = pieces[piece_at(resource, pieces, load)]
    cost = piece.intercept + piece.slope * load
    if resource.scale > 0:
        cost += resource.scale * (load * load if resource.power == 2 else max(load, 0.0) ** resource.power)
    if resource.delay > 0:
        within = min(load, resource.limit)
        closeness = 1 / (resource.pole - within)
        cost += resource.delay * closeness * (within + (load - within) * resource.pole * closeness)
    return cost


@kernel(inline=True, allocates=False)
def penalty(control: Record, resource: Record, load: float) -> float:
    """The weighted excess, with its kink smoothed, and the price of passing the barrier."""
    excess, width = load - resource.ceiling, min(control.smoothing, 0.5 * abs(resource.ceiling))
    if excess <= -width:
        return 0.0
    if excess < width:
        excess = (excess + width) ** 2 / (4 * width)
    return resource.weight * excess + control.barrier_weight * max(0.0, load - resource.barrier)


@kernel(inline=True, allocates=False)
def _smoothed(control: Record, resource: Record, pieces: Records, load: float) -> float:
    """What smoothing its breakpoints adds to the resource's cost."""
    added = 0.0
    for piece in range(resource.first_piece + 1, resource.last_piece + 1 if control.has_kinks else 0):
        width = min(control.smoothing, 0.5 * pieces[piece].start)
        depth = width - abs(load - pieces[piece].start)
        if depth > 0:
            added += (pieces[piece].slope - pieces[piece - 1].slope) * depth * depth / (4 * width)
    return added


@kernel(inline=True, allocates=False)
def increase(control: Record, resource: Record, pieces: Records, load: float, cost: float, amount: float) -> float:
    """What a path search pays to add `amount` to a `load` that has this `cost`, hop price aside."""
    price = penalty(control, resource, load + amount)
    if price > 0 or amount < 0:
        price -= penalty(control, resource, load)
    if control.packing:
        return price
    price += cost_at(resource, pieces, load + amount) - cost
    if control.smoothing > 0:
        price += _smoothed(control, resource, pieces, load + amount) - _smoothed(control, resource, pieces, load)
    if control.peak_weight > 0 and resource.peak_scale > 0:
        above = load - resource.peak_offset - control.free_peak * resource.peak_scale
        price += control.peak_weight * (max(0.0, above + amount) - max(0.0, above)) / resource.peak_scale
    return price


@kernel(inline=True, allocates=False)
def increase_of_uses(state: State, first: int, end: int, amount: float) -> float:
    """The same for some uses of rows.

    A path may add to a long row on many arcs, each of which is priced alone. From the load without the demand that is
    too little, and from the load before the move too much, so moves take turns.
    """
    control, price = state.control, 0.0
    for u in range(first, end):
        row = state.resources[state.uses[u].resource]
        earlier = control.cautious and row.long and row.touched and row.saved_load > row.load
        load, cost = (row.saved_load, row.saved_cost) if earlier else (row.load, row.cost)
        price += increase(control, row, state.pieces, load, cost, amount * state.uses[u].coefficient)
    return price


@kernel(inline=True, allocates=False)
def rise(control: Record, resource: Record, pieces: Records) -> float:
    """How much the present move has raised the penalised cost of a resource that it has touched, hop price aside."""
    load, saved = resource.load, resource.saved_load
    total = penalty(control, resource, load) - penalty(control, resource, saved)
    if control.packing:
        return total
    if control.smoothing > 0:
        total += _smoothed(control, resource, pieces, load) - _smoothed(control, resource, pieces, saved)
    return total + (resource.cost - resource.saved_cost)


@kernel(allocates=False)
def peak(resources: Records) -> float:
    worst = 0.0
    for i in range(len(resources)):
        above, scale = resources[i].load - resources[i].peak_offset, resources[i].peak_scale
        if above > worst * scale and scale > 0:
            worst = above / scale
    return worst


@kernel(inline=True, allocates=False)
def change(state: State) -> float:
    """How much the present move has raised the penalised cost. Demands that it has yet to place count for nothing."""
    control = state.control
    total = added = 0.0
    for i in range(control.touched):
        resource = state.resources[state.touched[i]]
        total += rise(control, resource, state.pieces)
        added += (resource.load - resource.saved_load) * (state.touched[i] < control.arcs)
    total += control.hop_price * added
    if control.packing:
        return total
    if control.peak_weight > 0:
        total += control.peak_weight * (peak(state.resources) - control.peak)
    for slot in range(control.moved):
        demand = state.demands[state.moved[slot].demand]
        if (state.moved[slot].end == REJECTED) != (demand.path == REJECTED):
            total += -demand.price if demand.path == REJECTED else demand.price
    j = control.last_variable
    while j != NONE:
        total += state.variables[j].cost * (state.variables[j].value - state.variables[j].saved_value)
        j = state.variables[j].earlier
    return total


@kernel(inline=True, allocates=False)
def count_in(control: Record, pools: Records, resource: Record, load: float, cost: float, sign: int) -> None:
    """Add a resource at this load and cost to the totals, or take it out of them."""
    control.paid += sign * cost
    if load > resource.limit:
        control.excess += sign * (load - resource.limit)
        control.broken += sign
    if load > resource.threshold:
        pools[resource.pool].overflow += sign * resource.share * (load - resource.threshold)


@kernel(inline=True, allocates=False)
def marginal_price(pool: Record, pieces: Records) -> float:
    """What one more unit of overflow would cost."""
    price = 0.0
    for hinge in range(pool.first_hinge, pool.end_hinge):
        price += pieces[hinge].slope * (pool.overflow >= pieces[hinge].start)
    return price if pool.overflow <= pool.limit else math.inf


@kernel(allocates=False)
def objective(control: Record, pools: Records, pieces: Records) -> float:
    """From the totals, whether or not the limits of the resources are kept, and without the variables."""
    value = control.paid + control.rejection + control.changes + control.peak_weight * control.peak
    for p in range(len(pools)):
        for hinge in range(pools[p].first_hinge, pools[p].end_hinge):
            value += pieces[hinge].slope * max(0.0, pools[p].overflow - pieces[hinge].start)
    return value


@kernel(allocates=False)
def recount(state: State) -> None:
    """Bring the totals up to date, between moves."""
    control = state.control
    control.paid, control.excess, control.broken = 0.0, 0.0, 0
    for p in range(len(state.pools)):
        state.pools[p].overflow = 0.0
    for i in range(len(state.resources)):
        resource = state.resources[i]
        count_in(control, state.pools, resource, resource.load, resource.cost, 1)
    if control.peak_weight > 0:
        control.peak = peak(state.resources)


@kernel(inline=True, allocates=False)
def value(state: State) -> float:
    """The objective, from the totals. It is infinite if a limit is broken."""
    total = math.inf if state.control.broken else objective(state.control, state.pools, state.pieces)
    for p in range(len(state.pools)):
        total = math.inf if state.pools[p].overflow > state.pools[p].limit else total
    for j in range(len(state.variables)):
        total += state.variables[j].cost * state.variables[j].value
    return total
