"""All that the kernels of the search over a horizon read and write."""

import math
from typing import Any, NamedTuple

import numpy as np

from flowdsl.network.graph import Floats, Graph, Ints
from flowdsl.network.usage import ROUNDING
from flowdsl.solvers.compiled.periods import Horizon
from flowdsl.solvers.kernels.curves import Curves
from flowdsl.solvers.local_search.state import record_type

CAPACITY, HARD = range(2)  # the two walls that a load can pass
FOOT, SLOPE, WIDTH, HEIGHT, TOLL = range(5)

RUN = record_type(
    random=np.uint64,
    iteration=int,
    changed=int,  # how many demands differ from the best routing
    broken=int,  # how many loads are above their limits
    paid=float,  # the objective, but for overflow
    best_value=float,
    first_wall=int,  # the walls in use
    end_wall=int,
    typical_price=float,  # of a unit of load on an arc in a period
    # The schedule sets these.
    blur=float,  # the load over which a wall's price doubles
    step=float,  # of a toll towards what its wall charges
    top_step=float,  # the most by which a top price moves, as a logarithm
    hop_toll=float,
    noise=float,  # the most by which a move misjudges loads against changes, as a logarithm
    exact=bool,  # whether a move that worsens the true objective is undone
)


class Demands(NamedTuple):
    """By demand, and then mostly by period."""

    source: Ints
    target: Ints
    amount: Floats
    max_hops: Ints
    change: Floats
    absent: Floats
    least: Floats  # that it pays for changes in all
    onward: Floats  # and from each period on
    initial: Ints
    initial_size: Ints  # -1 if it has no path to keep
    ban_start: Ints
    bans: Ints  # darts


class Board(NamedTuple):
    """A wall charges a price that rises from 0 at its `FOOT`, by `SLOPE` over its `WIDTH`. It stands at `HEIGHT`."""

    run: Any
    graph: Graph
    demands: Demands
    closed: Floats  # [period, dart]: 0 or infinity
    curves: Curves  # by period and arc; empty if loads cost nothing
    hinges: Floats  # [period, hinge, (overflow, weight)]
    walls: Floats  # [wall, one of the names above, period, arc]
    top: Floats  # [period]: the price of a unit of overflow
    load: Floats  # [period, arc]
    overflow: Floats  # [period]
    darts: Any  # of 32 bits: [(present, best), demand, period, place]
    sizes: Ints
    changed: Ints  # the demands that differ from the best, as a list and then as flags


def demands_of(horizon: Horizon) -> Demands:
    timeline = horizon.timeline
    graph, count, first = timeline.graph, timeline.demands, timeline.layers[0]
    sizes = np.array([-1 if path is None else len(path) for path in timeline.initial], np.int64)
    initial = np.zeros((count, sizes.max(initial=1)), np.int64)
    for k, path in enumerate(timeline.initial):
        initial[k, : len(path or ())] = path or ()
    bans: list[Any] = [
        np.flatnonzero(np.isin(graph.arc, first.banned[k])) if k in first.banned else [] for k in range(count)
    ]
    return Demands(
        timeline.source, timeline.target, timeline.amount, first.max_hops, horizon.change, horizon.absent,
        *horizon.least_changes, initial, sizes,
        np.cumsum([0, *map(len, bans)]), np.concatenate([[], *bans]).astype(np.int64),
    )  # fmt: skip


def make_board(horizon: Horizon, seed: int, hops: int) -> Board:
    """With no demand placed yet, and room for paths of `hops` arcs."""
    timeline, demands = horizon.timeline, demands_of(horizon)
    graph, count, periods = timeline.graph, timeline.demands, timeline.periods
    run = np.zeros(1, RUN).view(np.recarray)[0]
    run.random, run.best_value = np.random.default_rng(seed).integers(2**63), math.inf
    run.first_wall, run.end_wall = not horizon.hinges[..., 1].any(), 1 + np.isfinite(horizon.limit).any()
    total = timeline.amount.sum(axis=0)[:, None]
    walls = np.zeros((2, 5, periods, graph.arcs))
    limit = horizon.limit * (1 + 0.5 * ROUNDING) + 1e-13 * total  # loads are kept by adding and subtracting
    walls[:, HEIGHT] = np.minimum([horizon.capacity, limit], 100 * total + 1)
    return Board(
        run, graph, demands, np.where(timeline.open, 0.0, math.inf), horizon.curves, horizon.hinges, walls,
        np.zeros(periods), np.zeros((periods, graph.arcs)), np.zeros(periods),
        np.zeros((2, count, periods, max(hops, demands.initial.shape[1])), np.int32),
        np.zeros((2, count, periods), np.int64), np.zeros((2, count), np.int64),
    )  # fmt: skip
