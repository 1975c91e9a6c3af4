"""Branch-and-bound, with any bounding oracle."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from flowdsl.results.progress import Visit
from flowdsl.solvers.runtime.tracker import Tracker

SEARCHES = ("best-bound", "depth-first")
Part = TypeVar("Part")  # of the search space, in the oracle's terms


class Explored(NamedTuple, Generic[Part]):
    """What an oracle says of a part. Children come with labels, the most promising first."""

    bound: float
    outcome: str  # "branched", "solution", "pruned", "infeasible", "unbounded", or "open" if it was stopped
    children: Sequence[tuple[Part, str]] = ()


class Node(NamedTuple, Generic[Part]):
    bound: float
    order: int
    part: Part
    parent: int | None = None  # in the record of the tree
    label: str = ""


@dataclass
class TreeSearch(Generic[Part]):
    """Every part of the search space is an open node, the node at hand, or closed with a bound of at least `_floor`.

    Best-bound search follows a child whose bound is in the first `plunge` of the gap, `most_plunges` times in a row.
    """

    tracker: Tracker
    search: str = "best-bound"
    plunge: float = 0.3
    most_plunges: float = math.inf
    unbounded: bool = False
    _floor: float = math.inf
    _open: list[Node[Part]] = field(default_factory=list)  # a heap by bound, or a stack

    def run(self, root: Part, explore: Callable[[Part, float], Explored[Part]], node_limit: float = math.inf) -> None:
        """`explore` is given a part and the bound that is known for it."""
        tracker, order, explored, plunges = self.tracker, itertools.count(step=-1), 0, 0
        node: Node[Part] | None = Node(tracker.bound, next(order), root)
        while node is not None:
            if explored >= node_limit:
                tracker.stop("node_limit")
            self.report(node.bound)
            if tracker.done:
                for left in (node, *self._open):
                    self._record(left, left.bound, "pruned" if left.bound >= tracker.cutoff else "open")
                return
            is_solved = node.bound < tracker.cutoff
            bound, outcome, parts = explore(node.part, node.bound) if is_solved else Explored(node.bound, "pruned")
            explored, tracker.nodes = explored + is_solved, tracker.nodes + is_solved
            self.unbounded = outcome == "unbounded"
            if outcome == "open":
                children = [node._replace(bound=bound)]
            else:
                me = self._record(node, bound, "pruned" if self.unbounded else outcome)
                children = [Node(bound, next(order), part, me, label) for part, label in reversed(parts)]
                self._floor = self._floor if children else min(self._floor, bound)
            if is_solved:
                self.report(bound if children else math.inf)
                tracker.record("node")
            if self.unbounded:
                return
            reach = math.inf if math.isinf(tracker.objective - tracker.bound) else tracker.objective - tracker.bound
            near = not bound > tracker.bound + self.plunge * reach and plunges < self.most_plunges
            node = children.pop() if children and (near or self.search == "depth-first") else None
            plunges = plunges + 1 if node else 0
            push, pop = (heapq.heappush, heapq.heappop) if self.search == "best-bound" else (list.append, list.pop)
            for child in children:
                push(self._open, child)
            node = node or (pop(self._open) if self._open else None)
        self.report(math.inf)

    def report(self, bound: float) -> None:
        """Prove the bound on the whole problem, given one for the node at hand."""
        waiting = self._open[:1] if self.search == "best-bound" else self._open
        if not self.unbounded:
            self.tracker.prove(min([bound, self._floor, *(node.bound for node in waiting)]), event=None)

    def _record(self, node: Node[Part], bound: float, outcome: str) -> int:
        tracker = self.tracker
        shown = tracker.sign * bound + 0.0 if math.isfinite(bound) else None
        tracker.tree.append(Visit(len(tracker.tree), node.parent, node.label, shown, outcome))
        return len(tracker.tree) - 1
