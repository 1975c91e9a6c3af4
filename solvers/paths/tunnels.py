"""The cheapest few paths of each demand as its tunnels, and the choice among tunnels at given prices."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from flowdsl._util.deferred import Floats, Ints
from flowdsl.network.graph import turned
from flowdsl.network.layer import Layer
from flowdsl.network.path_limits import Tunnels
from flowdsl.solvers.kernels.ranking import ranked_paths
from flowdsl.solvers.paths.finder import PathFinder
from flowdsl.solvers.runtime.compiling import interpreted_if_small


def cheapest_tunnels(layer: Layer, cost: Floats, count: int) -> Tunnels:
    """By the arcs' costs, of which negative ones count as 0. Ties go to fewer arcs."""
    with interpreted_if_small(layer.demands * layer.graph.arcs):
        return _cheapest_tunnels(layer, cost, count)


def _cheapest_tunnels(layer: Layer, cost: Floats, count: int) -> Tunnels:
    cost, graph, listed = np.maximum(cost, 0.0), layer.graph, layer.amount > 0
    weights = (cost + 1e-9 * (cost[cost > 0].min() if cost.any() else 1.0))[graph.arc]
    special = listed & layer.limited
    special[list(layer.banned)] = listed[list(layer.banned)]
    plain = np.flatnonzero(listed & ~special)
    plain = plain[np.argsort(layer.target[plain], kind="stable")]
    found, sizes, darts = ranked_paths(
        graph,
        turned(graph),
        np.where(layer.open_darts, weights, math.inf),
        layer.source[plain],
        layer.target[plain],
        count,
    )
    finder, singly = PathFinder(layer), np.flatnonzero(special)
    ranked = (finder.ranked(k, weights + finder.closed_weights(k)) for k in singly.tolist())
    others = Tunnels.of([[each.darts for each in itertools.islice(own, count)] for own in ranked])
    owner = np.repeat(np.append(plain, singly), np.append(found, np.diff(others.first)))
    start, order = np.cumsum(np.concatenate([[0], sizes, np.diff(others.start)])), np.argsort(owner, kind="stable")
    first = np.searchsorted(owner[order], np.arange(layer.demands + 1))
    return Tunnels(listed, first, *gathered(start, np.append(darts, others.darts), order))


def beyond_limits(layer: Layer) -> list[int]:
    """The demands that their limits or tunnels leave no path."""
    finder, limited = PathFinder(layer), np.flatnonzero(layer.chosen_by_path & ~layer.tunnelled).tolist()
    empty = (
        [] if layer.tunnels is None else np.flatnonzero(layer.tunnelled & (np.diff(layer.tunnels.first) == 0)).tolist()
    )
    guide = 0.0 if layer.limits is None else layer.limits.measure[0][layer.graph.arc]
    return empty + [k for k in limited if math.isinf(finder.best(k, guide + finder.closed_weights(k)).length)]


def gathered(start: Ints, darts: Ints, which: Ints) -> tuple[Ints, Ints]:
    """The starts and darts of some of the paths."""
    sizes = np.diff(start)[which]
    own = np.append(0, np.cumsum(sizes))
    return own, darts[np.arange(own[-1]) + np.repeat(start[which] - own[:-1], sizes)]


def joined_tunnels(layers: Sequence[Layer]) -> Tunnels:
    """Those of all the layers' demands, one layer after another."""
    parts = [layer.tunnels or Tunnels.of([None] * layer.demands) for layer in layers]
    first, start = (np.cumsum(np.concatenate([[0], *(np.diff(each[i]) for each in parts)])) for i in (1, 2))
    return Tunnels(
        np.concatenate([each.listed for each in parts]), first, start, np.concatenate([each.darts for each in parts])
    )


def cheapest_of(first: Ints, cost: Floats) -> tuple[Floats, Ints]:
    """For each span of `cost`, its least entry and that entry's place. They are infinite and 0 if it is empty."""
    least, best, filled = np.full(len(first) - 1, math.inf), np.zeros(len(first) - 1, np.int64), np.diff(first) > 0
    least[filled] = np.minimum.reduceat(cost, first[:-1][filled]) if filled.any() else 0.0
    owner = np.repeat(np.arange(len(least)), np.diff(first))
    places = np.flatnonzero(cost == least[owner])[::-1]
    best[owner[places]] = places
    return least, best
