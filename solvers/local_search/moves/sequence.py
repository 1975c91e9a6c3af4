"""The move over periods: take a demand off its paths in all of them, and give it the cheapest sequence.

Limits and overflow are priced as in an augmented Lagrangian method. Each resource has a multiplier, around which its
price rises with its load. So routes first settle as if they could split, and keep their paths where that is cheap.
"""

from typing import NamedTuple

import numpy as np

from flowdsl._util.deferred import Floats, Ints
from flowdsl.network.graph import Graph
from flowdsl.solvers.compiled.layout import SERVED
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.kernels.sequences import Trip, best_sequence
from flowdsl.solvers.local_search.cost import cost_at, count_in, marginal_price, objective, recount, value
from flowdsl.solvers.local_search.moves.insertion import is_allowed
from flowdsl.solvers.local_search.moves.variables import accepts
from flowdsl.solvers.local_search.parameters import BREAKS, LEAST_MULTIPLIER, STRETCH
from flowdsl.solvers.local_search.routes import commit, insert, labels_along, remember_best, remove, roll_back
from flowdsl.solvers.local_search.state import (
    NONE,
    REJECTED,
    Record,
    Records,
    State,
    record_type,
    uniform,
    uses_of_flow,
)
from flowdsl.solvers.paths.sequences import Trips

SOFT, HARD = range(2)  # the penalties on passing a threshold, and a limit
FOOT, SLOPE, WIDTH, LEVEL, MULTIPLIER = range(5)

SETTINGS = record_type(
    first_penalty=int,  # those that are in use
    end_penalty=int,
    has_costs=bool,
    typical_price=float,  # of a unit of load on an arc in a period
    # The schedule sets these.
    smoothing=float,  # the load over which a price doubles
    step=float,  # of a multiplier towards its price
    pool_step=float,  # the most by which the price of a pool moves, as a logarithm
    hop_price=float,
    noise=float,  # the most by which a move misjudges loads against changes, as a logarithm
    exact=bool,  # whether a move that worsens the true objective is rolled back
)


class Penalties(NamedTuple):
    """A penalty's price rises from 0 at its `FOOT`, by `SLOPE` over its `WIDTH`. It holds the load near its `LEVEL`."""

    settings: Record
    graph: Graph
    terms: Floats  # [SOFT or HARD, one of the names above, resource]
    load: Floats  # a copy of the loads, side by side, so that a period's prices can be vectorised
    closed: Floats  # [layer, dart]: 0 or infinity


@kernel(inline=True, allocates=False)
def _rise(foot: float, slope: float, width: float, load: float, amount: float) -> float:
    """What a penalty charges for adding a positive `amount`."""
    low, high = min(max(load - foot, 0.0), width), min(max(load + amount - foot, 0.0), width)
    return slope * (0.5 * (high * high - low * low) + width * min(max(load + amount - foot - width, 0.0), amount))


@kernel(inline=True, allocates=False)
def _increase(state: State, penalties: Penalties, i: int, load: float, amount: float) -> float:
    settings, terms, low, price = penalties.settings, penalties.terms, min(load, load + amount), 0.0
    for p in range(settings.first_penalty, settings.end_penalty):
        price += _rise(terms[p, FOOT, i], terms[p, SLOPE, i], terms[p, WIDTH, i], low, abs(amount))
    if settings.has_costs:
        price += cost_at(state.resources[i], state.pieces, low + abs(amount)) - cost_at(
            state.resources[i], state.pieces, low
        )
    return price if amount >= 0 else -price


@kernel(inline=True, allocates=False)
def _price_of_uses(state: State, penalties: Penalties, first: int, end: int, amount: float) -> float:
    price = 0.0
    for u in range(first, end):
        i = state.uses[u].resource
        price += _increase(state, penalties, i, penalties.load[i], amount * state.uses[u].coefficient)
    return price


@kernel(inline=True, allocates=False)
def _add_rows(
    uses: Records, state: State, penalties: Penalties, demand: Record, scale: float, weights: Floats, absent: float
) -> float:
    """Add what the rows charge to one period's weights, and return the price of being `absent` from them."""
    if uses is None:
        return absent
    for e in range(demand.first_exit, demand.first_exit + len(weights)):
        way = state.exits[e]
        if way.dart < penalties.graph.arcs:
            first, end = uses_of_flow(state, demand, way.dart)
            price = _price_of_uses(state, penalties, way.first_use, way.end_use, demand.amount)
            price += _price_of_uses(state, penalties, first, end, 1.0)
            weights[way.dart] = max(0.0, weights[way.dart] + scale * price)
    first, end = uses_of_flow(state, demand, SERVED)
    return max(0.0, absent - scale * _price_of_uses(state, penalties, first, end, 1.0))


@kernel(allocates=False)
def _weigh(
    state: State, penalties: Penalties, trips: Trips, k: int, scale: float, weights: Floats, absent: Floats
) -> None:
    """What demand k would pay on each dart in each period, and for not being sent."""
    settings, graph = penalties.settings, penalties.graph
    for t in range(len(weights)):
        demand, row = state.demands[trips.demands[k, t]], weights[t]
        arcs, closed = (
            slice(demand.first_resource, demand.first_resource + graph.arcs),
            penalties.closed[trips.layer[k, t]],
        )
        amount, load, fixed = demand.amount, penalties.load[arcs], settings.hop_price * demand.amount
        if settings.has_costs or settings.end_penalty != settings.first_penalty + 1:
            for a in range(graph.arcs):
                row[a] = (
                    scale * (fixed + max(0.0, _increase(state, penalties, arcs.start + a, load[a], amount))) + closed[a]
                )
        else:  # the same, in a form that is vectorised
            terms = penalties.terms[settings.first_penalty]
            foot, slope, width = terms[FOOT, arcs], terms[SLOPE, arcs], terms[WIDTH, arcs]
            for a in range(graph.arcs):
                row[a] = scale * (fixed + _rise(foot[a], slope[a], width[a], load[a], amount)) + closed[a]
        absent[t] = _add_rows(state.uses, state, penalties, demand, scale, row, trips.absent[k, t])
        for j in range(demand.first_ban, demand.end_ban):
            row[state.bans[j]] = np.inf
        for dart in range(graph.arcs, len(row)):
            row[dart] = row[graph.arc[dart]]


@kernel(inline=True, allocates=False)
def _differs(trips: Trips, k: int, t: int, darts: Ints, sizes: Ints) -> bool:
    if sizes[t] != (sizes[t - 1] if t else trips.initial_size[k]):
        return True
    for i in range(sizes[t]):  # noqa: SIM110, since numba has no generators
        if darts[t, i] != (darts[t - 1, i] if t else trips.initial[k, i]):
            return True
    return False


@kernel(inline=True, allocates=False)
def _read(state: State, trips: Trips, k: int, darts: Ints, sizes: Ints) -> None:
    for t in range(len(sizes)):
        hop, sizes[t] = state.demands[trips.demands[k, t]].path, 0
        while hop >= 0:
            darts[t, sizes[t]], hop = state.exits[state.hops[hop].exit].dart, state.hops[hop].onward
            sizes[t] += 1


@kernel(inline=True, allocates=False)
def _changes(trips: Trips, k: int, darts: Ints, sizes: Ints) -> float:
    total = 0.0
    for t in range(len(sizes)):
        total += trips.change[k, t] * _differs(trips, k, t, darts, sizes)
    return total


@kernel(inline=True, allocates=False)
def _account(state: State, penalties: Penalties, sign: int) -> None:
    """Bring the totals and the copy of the loads up to the present move, or with a negative sign back from it."""
    for n in range(state.control.touched):
        resource = state.resources[state.touched[n]]
        penalties.load[state.touched[n]] = resource.load if sign > 0 else resource.saved_load
        count_in(state.control, state.pools, resource, resource.saved_load, resource.saved_cost, -sign)
        count_in(state.control, state.pools, resource, resource.load, resource.cost, sign)


@kernel(inline=True, allocates=False)
def _is_settled(state: State, penalties: Penalties, trips: Trips, k: int, scale: float, breaks: Ints) -> bool:
    """Whether a demand pays no more than it must, or never changes and pays less than any change would cost."""
    paid, never_changes, cheapest = 0.0, trips.initial_size[k] >= 0, np.inf
    for t in range(len(breaks)):
        demand = state.demands[trips.demands[k, t]]
        paid += trips.change[k, t] * (breaks[t] == 2) + (0.0 if demand.path >= 0 else trips.absent[k, t])
        hop, never_changes, cheapest = demand.path, never_changes and breaks[t] != 2, min(cheapest, trips.change[k, t])
        while hop >= 0:
            i, hop = state.hops[hop].arc, state.hops[hop].onward
            price = _increase(state, penalties, i, penalties.load[i] - demand.amount, demand.amount)
            paid += scale * (penalties.settings.hop_price * demand.amount + price)
    paid *= 1 - 1e-9
    return not state.control.has_rows and (paid <= trips.least[k] or (never_changes and paid <= cheapest))


@kernel
def _search(
    state: State,
    graph: Graph,
    trips: Trips,
    k: int,
    placed: bool,
    weights: Floats,
    absent: Floats,
    breaks: Ints,
    darts: Ints,
    sizes: Ints,
) -> bool:
    """Write a cheaper sequence over the present one, and say whether there is one.

    Many periods are cut at some of the changes, since a short stretch has a cutoff that rules out far more.
    """
    periods, better, first = len(breaks), False, 0
    while first < periods:
        end = periods if periods - first <= 2 * STRETCH else first + 1 + int(STRETCH * uniform(state.control))
        while end < periods and breaks[end] != 2:
            end += 1
        cutoff = 0.0 if placed else np.inf
        for t in range(first, end):
            cutoff += trips.change[k, t] * (breaks[t] == 2) + (0.0 if sizes[t] else absent[t])
            for i in range(sizes[t]):
                cutoff += weights[t, darts[t, i]]
        cutoff, change = cutoff * (1 - 1e-9), trips.change[k, first:end]
        initial, keeps = trips.initial[k, : max(0, trips.initial_size[k])], trips.initial_size[k] >= 0 and not first
        ends = trips.source[k, first:end], trips.target[k, first:end]
        trip = Trip(*ends, trips.max_hops[k], change, change, absent[first:end], initial, keeps)
        onward = trips.onward[k, first : end + 1] - trips.onward[k, end]
        found, found_sizes = np.empty((end - first, darts.shape[1]), np.int32), np.zeros(end - first, np.int64)
        if (
            best_sequence(graph, weights[first:end], trip, breaks[first:end], onward, cutoff, found, found_sizes)
            < cutoff
        ):
            better = True
            for t in range(first, end):
                sizes[t] = found_sizes[t - first]
                for i in range(sizes[t]):
                    darts[t, i] = found[t - first, i]
        first = end
    return better


@kernel(inline=True, allocates=False)
def _replace(
    state: State, penalties: Penalties, trips: Trips, k: int, placed: bool, darts: Ints, sizes: Ints, saved: float
) -> None:
    """Insert the removed demand on these paths, which save that much on changes, and commit or roll back."""
    control, rejection = state.control, 0.0
    for t in range(len(sizes)):
        g, absent = trips.demands[k, t], not sizes[t] and trips.source[k, t] != trips.target[k, t]
        label = labels_along(state, g, darts[t, : sizes[t]])
        if absent or not is_allowed(state.side, state, g, label):
            state.moved[t].end = REJECTED
        else:
            insert(state, t, label)
        if (state.moved[t].end == REJECTED) != (state.demands[g].path == REJECTED):
            rejection += state.demands[g].price if state.moved[t].end == REJECTED else -state.demands[g].price
        if placed and state.moved[t].end == REJECTED and not absent:
            rejection = np.inf
    accepts(state)
    before, broken = objective(control, state.pools, state.pieces), control.broken
    _account(state, penalties, 1)
    loss = objective(control, state.pools, state.pieces) - before + rejection - saved
    if placed and (
        loss == np.inf or (penalties.settings.exact and (control.broken > broken or loss > 1e-12 * abs(before)))
    ):
        _account(state, penalties, -1)
        roll_back(state)
    else:
        control.changes -= saved
        commit(state)


@kernel(allocates=False)
def update_multipliers(state: State, penalties: Penalties) -> None:
    """Move each multiplier towards its price, and each pool's price towards the slope of its penalty."""
    settings = penalties.settings
    for p in range(len(state.pools)):
        pool, nearest = state.pools[p], 1.0
        for hinge in range(pool.first_hinge, pool.end_hinge):
            start = state.pieces[hinge].start
            nearest = min(nearest, abs(pool.overflow - start) / start if start else 1.0)
        factor = np.exp(settings.pool_step * min(1.0, 0.02 + nearest))
        price = min(max(marginal_price(pool, state.pieces), pool.price / factor), pool.price * factor)
        pool.price = min(pool.steepest, max(price, 1e-3 * settings.typical_price), 1e9 * settings.typical_price)
    for p in range(settings.first_penalty, settings.end_penalty):
        terms = penalties.terms[p]
        for i in range(len(state.resources)):
            top = 1e9 * settings.typical_price
            if p == SOFT and state.resources[i].pool != NONE:
                top = state.resources[i].share * state.pools[state.resources[i].pool].price
            level, multiplier = terms[LEVEL, i], terms[MULTIPLIER, i]
            slope = max(multiplier, LEAST_MULTIPLIER * min(top, settings.typical_price)) / settings.smoothing
            price = min(max(multiplier + slope * (penalties.load[i] - level), 0.0), top)
            multiplier = min(
                top, multiplier + settings.step * (min(price, 3 * slope * settings.smoothing) - multiplier)
            )
            terms[MULTIPLIER, i], terms[FOOT, i] = multiplier, level - multiplier / slope
            terms[SLOPE, i], terms[WIDTH, i] = slope, top / slope


@kernel
def resynchronise(state: State, penalties: Penalties, trips: Trips) -> None:
    """Work out the totals from the present paths, free of the rounding that moves gather."""
    darts, sizes = (
        np.empty((trips.demands.shape[1], penalties.graph.nodes), np.int64),
        np.empty(trips.demands.shape[1], np.int64),
    )
    recount(state)
    state.control.changes = 0.0
    for k in range(len(trips.demands)):
        _read(state, trips, k, darts, sizes)
        state.control.changes += _changes(trips, k, darts, sizes)
    for i in range(len(state.resources)):
        penalties.load[i] = state.resources[i].load


@kernel
def sweep(state: State, penalties: Penalties, trips: Trips, order: Ints, placed: bool, stride: int) -> int:
    """Move these demands in turn, and return how many that was before hops ran short.

    A sequence may change path only where it does now, or in a few random periods.
    """
    control, periods = state.control, trips.demands.shape[1]
    weights, absent = np.empty((periods, len(penalties.graph.arc))), np.empty(periods)
    darts, sizes, breaks = (
        np.empty((periods, penalties.graph.nodes), np.int64),
        np.empty(periods, np.int64),
        np.empty(periods, np.int64),
    )
    for done, k in enumerate(order):
        if control.free_hops < len(state.trail):
            return done
        scale = np.exp(penalties.settings.noise * (2 * uniform(control) - 1))
        _read(state, trips, k, darts, sizes)
        for t in range(periods):
            breaks[t] = 2 if placed and _differs(trips, k, t, darts, sizes) else not placed or uniform(control) < BREAKS
        if not placed or not _is_settled(state, penalties, trips, k, scale, breaks):
            before = _changes(trips, k, darts, sizes)
            for t in range(periods):
                remove(state, trips.demands[k, t])
            for n in range(control.touched):
                penalties.load[state.touched[n]] = state.resources[state.touched[n]].load
            _weigh(state, penalties, trips, k, scale, weights, absent)
            for n in range(control.touched):
                penalties.load[state.touched[n]] = state.resources[state.touched[n]].saved_load
            if _search(state, penalties.graph, trips, k, placed, weights, absent, breaks, darts, sizes):
                _replace(state, penalties, trips, k, placed, darts, sizes, before - _changes(trips, k, darts, sizes))
            else:
                roll_back(state)
        control.iteration += placed
        if placed and control.changed and value(state) < control.best_value:
            control.best_value = value(state)
            remember_best(state)
        if placed and control.iteration % stride == 0:
            update_multipliers(state, penalties)
    return len(order)
