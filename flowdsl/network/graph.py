"""A network's shape as integer arrays.

A *dart* is one direction of travel on an arc. Dart `a` runs along arc `a` from its tail to its head. Each undirected
arc has a second dart, numbered after all the arcs, that runs the other way.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flowdsl._util.deferred import Bools, Floats, Ints, np

__all__ = ["Bools", "Floats", "Graph", "Ints", "Path", "bucket", "darts_along", "make_graph", "turned"]

Path = tuple[int, ...]  # of darts


class Graph(NamedTuple):
    """Nodes, arcs and darts by position. Compiled kernels take it as it is."""

    nodes: int
    arcs: int
    tail: Ints  # of each dart
    head: Ints
    arc: Ints
    out_start: Ints  # the darts that leave node v are out_darts[out_start[v]:out_start[v + 1]]
    out_darts: Ints
    in_start: Ints
    in_darts: Ints
    through: Bools  # whether paths may pass through each node


def make_graph(through: Sequence[bool], tails: Sequence[int], heads: Sequence[int], shared: Sequence[bool]) -> Graph:
    """Index the darts of the given arcs by the nodes that they leave and enter."""
    forward_tail, forward_head = np.array(tails, dtype=np.int64), np.array(heads, dtype=np.int64)
    both_ways = np.flatnonzero(shared).astype(np.int64)
    tail = np.concatenate([forward_tail, forward_head[both_ways]])
    head = np.concatenate([forward_head, forward_tail[both_ways]])
    arc = np.concatenate([np.arange(len(tails), dtype=np.int64), both_ways])
    out_start, out_darts = bucket(tail, len(through))
    in_start, in_darts = bucket(head, len(through))
    passable = np.array(through, dtype=np.bool_)
    return Graph(len(through), len(tails), tail, head, arc, out_start, out_darts, in_start, in_darts, passable)


def turned(graph: Graph) -> Graph:
    """The same darts, each running the other way."""
    leaving, entering = (graph.out_start, graph.out_darts), (graph.in_start, graph.in_darts)
    return Graph(graph.nodes, graph.arcs, graph.head, graph.tail, graph.arc, *entering, *leaving, graph.through)


def bucket(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Sort positions by key: those with key i are `members[start[i]:start[i + 1]]`."""
    start = np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))]).astype(np.int64)
    return start, np.argsort(keys, kind="stable").astype(np.int64)


def darts_along(graph: Graph, source: int, arcs: Iterable[int]) -> Path | None:
    """The darts that follow `arcs` from `source`, or None if the arcs do not join up."""
    darts, node = [], source
    for a in arcs:
        leaving = graph.out_darts[graph.out_start[node] : graph.out_start[node + 1]]
        matching = leaving[graph.arc[leaving] == a]
        if not len(matching):
            return None
        darts.append(int(matching[0]))
        node = int(graph.head[matching[0]])
    return tuple(darts)
