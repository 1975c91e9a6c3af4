"""Each demand's paths of fewest arcs."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from flowdsl.network.graph import Floats, Ints, turned
from flowdsl.network.layer import Layer
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.kernels.paths import shortest_tree
from flowdsl.solvers.local_search.metaheuristics.walk import ABSENT, Darts, Walk, move
from flowdsl.solvers.local_search.state import below
from flowdsl.solvers.paths.finder import PathFinder


class Candidates(NamedTuple):
    """Demand k has `choices[k]` rows of `paths`, from `first[k]`. If it is optional, the last is its rejection."""

    paths: Darts  # laid out as in a `Walk`
    first: Ints
    choices: Ints


def hops_to(layer: Layer, target: int) -> Floats:
    return shortest_tree(turned(layer.graph), np.where(layer.open_darts, 1.0, np.inf), target, -1)[0]


def find_candidates(layer: Layer, most: int, hurry: Callable[[], bool]) -> Candidates:
    """Demands with the same ends and limits share their rows. Once `hurry()` is true, each gets only one path."""
    graph, finder = layer.graph, PathFinder(layer)
    rows: list[tuple[int, ...]] = []
    first, choices = np.zeros((2, layer.demands), np.int64)
    for target, members in itertools.groupby(np.argsort(layer.target, kind="stable"), layer.target.__getitem__):
        # Lengths less the progress that they make rank paths alike, and lead each search straight to the target.
        distance = np.minimum(hops_to(layer, int(target)), 2 * graph.nodes)
        detours = np.maximum(1 + distance[graph.head] - distance[graph.tail], 0.0)
        known: dict[Any, tuple[int, int]] = {}
        for k in map(int, members):
            kind = layer.kind(k)
            if kind not in known:
                begin, ranked = len(rows), finder.ranked(k, finder.closed_weights(k) + detours)
                rows += [(len(darts), *darts) for _, darts in itertools.islice(ranked, 1 if hurry() else most)]
                rows += [(ABSENT,)] * layer.optional
                known[kind] = begin, len(rows) - begin
            first[k], choices[k] = known[kind]
    paths = np.zeros((len(rows), max(map(len, rows), default=1)), np.int32)
    for path, row in zip(paths, rows, strict=True):
        path[: len(row)] = row
    return Candidates(paths, first, choices)


@kernel(allocates=False)
def move_at_random(walk: Walk, candidates: Candidates, k: int) -> None:
    move(walk, k, candidates.paths[candidates.first[k] + below(walk.control, candidates.choices[k])])


@kernel(allocates=False)
def scatter(walk: Walk, candidates: Candidates) -> None:
    for k in range(len(walk.demands)):
        move_at_random(walk, candidates, k)
