"""Turn a layer and a goal into the search's state, with every demand still rejected."""

import numpy as np

from flowdsl.network.graph import Ints
from flowdsl.network.layer import Layer
from flowdsl.solvers.local_search import state as types
from flowdsl.solvers.local_search.bounds import least_slopes, lower_bounds, make_guides
from flowdsl.solvers.local_search.goal import Goal, each
from flowdsl.solvers.local_search.state import MOST_MOVED, NONE, OFFERS, PAIRS, REJECTED, Records, State
from flowdsl.solvers.local_search.units import (
    TOLERANCE,
    at_most,
    common_unit,
    in_units,
    summable,
    whole_amounts,
    whole_table,
)

POLE_MARGIN = 1e-8  # the share of a pole that loads stay away from it


def make_state(layer: Layer, goal: Goal, seed: int) -> tuple[State, float]:
    """The state, and a lower bound on the goal."""
    unit = common_unit(layer.amount)
    demands, bans = _demands(layer, goal, unit)
    arcs, pieces = _arcs(layer, goal, unit, beyond=demands["amount"].sum() + 1)
    nodes, exits = _nodes(layer)
    guides, nodes["guide"], unit_costs = make_guides(layer, least_slopes(arcs, pieces))
    demands["guide"] = nodes["guide"][layer.target]

    run = np.zeros(1, types.RUN).view(np.recarray)[0]
    run.random = np.random.SeedSequence(seed % 2**64).generate_state(1, np.uint64)[0]
    run.free_cell, run.best_value = NONE, np.inf
    run.typical_amount = max(1.0, demands["amount"].sum() / max(1, len(demands)))
    run.overflow_weight, run.overflow_allowed = goal.overflow_weight * unit, goal.overflow_allowed / unit
    run.congestion_weight, run.monotone = goal.congestion_weight, _monotone(arcs, pieces)

    labels = len(exits) * (1 + int(demands["max_hops"].max(initial=0))) + len(nodes) + 1
    state = State(
        run=run,
        arcs=arcs,
        pieces=pieces,
        demands=demands,
        bans=bans,
        cells=np.zeros(0, types.CELL),
        nodes=nodes,
        exits=exits,
        guides=guides,
        labels=np.zeros(labels, types.LABEL),
        keys=np.zeros(labels),
        items=np.zeros(labels, np.int64),
        moved=np.zeros(MOST_MOVED, types.MOVED),
        trail=np.zeros(MOST_MOVED * len(nodes), np.int64),
        touched=np.zeros(len(arcs), np.int64),
        changed=np.zeros(len(demands), np.int64),
        hot=np.zeros(len(arcs), np.int64),
        offers=np.zeros(2 * OFFERS + 1, types.OFFER),
        pairs=np.zeros(PAIRS, types.PAIR),
    )
    bound, run.congestion_bound = lower_bounds(layer, state, unit_costs)
    return with_more_cells(state), bound


def with_more_cells(state: State) -> State:
    """The same state with a larger pool of cells, if the next move could run out."""
    run, old, needed = state.run, len(state.cells), MOST_MOVED * len(state.nodes)
    if run.free_cells >= needed:
        return state
    fresh = np.zeros(old // 2 + needed + 4 * len(state.demands), types.CELL)
    fresh["onward"] = np.arange(old + 1, old + len(fresh) + 1)
    fresh["onward"][-1], run.free_cell = run.free_cell, old
    run.free_cells += len(fresh)
    return state._replace(cells=np.concatenate([state.cells, fresh]))


def _demands(layer: Layer, goal: Goal, unit: float) -> tuple[Records, Ints]:
    demands = np.zeros(layer.demands, types.DEMAND)
    demands["amount"] = whole_amounts(layer.amount, unit)
    demands["price"] = summable(each(goal.rejection, layer.demands)) if layer.optional else np.inf
    demands["source"], demands["target"] = layer.source, layer.target
    demands["max_hops"] = np.where(layer.hop_limited, layer.max_hops, NONE)
    demands["path"] = demands["best_path"] = REJECTED
    bans: list[int] = []
    for k, banned in layer.banned.items():
        demands["first_ban"][k], demands["end_ban"][k] = len(bans), len(bans) + len(banned)
        bans.extend(banned)
    return demands, np.array(bans, dtype=np.int64)


def _arcs(layer: Layer, goal: Goal, unit: float, beyond: float) -> tuple[Records, Records]:
    """The arcs and their tables. `beyond` is a load that cannot be reached, and stands for no limit."""
    count = layer.graph.arcs
    arcs = np.zeros(count, types.ARC)
    arcs["tail"], arcs["head"] = layer.graph.tail[:count], layer.graph.head[:count]
    arcs["undirected"][layer.graph.arc[count:]] = True
    arcs["capacity"] = in_units(layer.capacity, unit)
    delay, pole, limit = each(goal.delay, count), each(goal.pole, count), each(goal.limit, count)
    limit = np.where(delay > 0, np.minimum(limit, pole * (1 - POLE_MARGIN)), limit)
    if goal.congestion_weight > 0:
        limit[layer.capacity == 0] = 0
    arcs["limit"] = np.minimum(at_most(limit, unit), beyond)
    arcs["ceiling"] = arcs["barrier"] = beyond
    arcs["delay"] = np.where((pole > 0) & (pole < np.inf), delay, 0.0)
    arcs["pole"] = np.where(arcs["delay"] > 0, pole / unit, np.inf)
    arcs["power"] = each(goal.power, count)
    arcs["scale"] = each(goal.scale, count) * unit ** arcs["power"]

    tables = [whole_table(table or [(0.0, 0.0, 0.0)], unit) for table in goal.tables or [()] * count]
    sizes = np.array([len(table) for table in tables], dtype=np.int64)
    arcs["first_piece"], arcs["last_piece"] = sizes.cumsum() - sizes, sizes.cumsum() - 1
    pieces = np.array([piece for table in tables for piece in table], types.PIECE)
    pieces["slope"] += np.repeat(each(goal.linear, count) * unit, sizes)
    return arcs, pieces


def _monotone(arcs: Records, pieces: Records) -> bool:
    """Whether no table falls from one whole load to the next."""
    left, right = pieces[:-1], pieces[1:]
    before = left["intercept"] + left["slope"] * (right["start"] - 1)
    after = right["intercept"] + right["slope"] * right["start"]
    drops = (after < before - 100 * TOLERANCE * np.abs(before)) & (right["start"] > 0)
    return not drops.any() and bool((pieces["slope"] >= 0).all())


def _nodes(layer: Layer) -> tuple[Records, Records]:
    graph = layer.graph
    darts = graph.out_darts[layer.open_darts[graph.out_darts]]
    exits = np.zeros(len(darts), types.EXIT)
    exits["dart"], exits["arc"], exits["head"] = darts, graph.arc[darts], graph.head[darts]
    degrees = np.bincount(graph.tail[darts], minlength=graph.nodes)
    nodes = np.zeros(graph.nodes, types.NODE)
    nodes["first_exit"], nodes["end_exit"] = degrees.cumsum() - degrees, degrees.cumsum()
    nodes["through"] = graph.through
    return nodes, exits
