"""Branch-and-bound, with the Lagrangian relaxation as the bound."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from flowdsl.solvers.bounds.patterns.branching import Brancher
from flowdsl.solvers.bounds.patterns.relaxation import Ban, Relaxation, Saved, Span
from flowdsl.solvers.runtime.tracker import Tracker

MEMORY = 300e6  # bytes of saved multipliers; beyond it, nodes start from those at hand
STALL = 0.1  # a node ends once its last few bounds have gained less than this share of its gap
PLUNGE = 0.5  # a child is followed at once while its bound is in this first part of the gap,
DIVE = 20  # but for no more than so many nodes in a row


class Node(NamedTuple):
    bound: float
    order: int
    decisions: tuple[Ban | Span, ...] = ()
    saved: Saved | None = None


class Tree:
    """Best bound first, with dives and pseudo-costs. `propose` looks for solutions near a node, given its bound."""

    def __init__(
        self, relaxation: Relaxation, constant: float, tracker: Tracker, propose: Callable[[float], None]
    ) -> None:
        self._relaxation, self._constant, self._tracker, self._propose = relaxation, constant, tracker, propose
        self._order = itertools.count(step=-1)
        self._open = [Node(tracker.bound, next(self._order))]
        self._floor, self._bytes = math.inf, 0.0  # the least bound of a closed node; the size of what is saved
        self._next: Node | None = None
        self._brancher, self._dived = Brancher(relaxation), 0

    @property
    def finished(self) -> bool:
        return not self._open and self._next is None

    def explore(self) -> None:
        """Deal with one node."""
        relaxation, tracker = self._relaxation, self._tracker
        self._dived = self._dived + 1 if self._next else 0
        node, self._next = self._next or heapq.heappop(self._open), None
        if node.saved is not None:
            self._bytes -= node.saved.size
            relaxation.restore(node.saved)
        relaxation.restrict(node.decisions)
        bound = self._converge(node)
        tracker.nodes += 1
        if node.decisions and not tracker.done and math.isfinite(tracker.cutoff - node.bound):
            self._brancher.learn(node.decisions[-1], node.order % 2, max(0.0, min(bound, tracker.cutoff) - node.bound))
        if bound < tracker.cutoff and not tracker.done:
            self._propose(bound)
        if bound >= tracker.cutoff:
            self._floor = min(self._floor, bound)
        elif tracker.done:
            self._next = node._replace(bound=bound, saved=None)
        elif children := self._brancher.children(node.decisions):
            first, second = (Node(bound, next(self._order), (*node.decisions, each)) for each in children)
            saved = relaxation.save() if self._bytes < MEMORY else None
            near = not bound > tracker.bound + PLUNGE * (tracker.cutoff - tracker.bound)
            dives = saved is None or (near and self._dived < DIVE)
            self._next = first if dives else None
            for child in (second,) if dives else (first, second):
                heapq.heappush(self._open, child._replace(saved=saved))
                self._bytes += saved.size if saved else 0
        else:  # one routing is left, and it has been proposed
            self._floor = min(self._floor, tracker.objective)
        self._report(self._next.bound if self._next else math.inf)
        tracker.tick()

    def _converge(self, node: Node) -> float:
        relaxation, tracker = self._relaxation, self._tracker
        patience = 2 if node.decisions else 8
        bound, bests = node.bound, [-math.inf] * patience
        while bound < tracker.cutoff and not tracker.done:
            aim = min(tracker.cutoff - self._constant, relaxation.ceiling)
            found = relaxation.improve(0.05 * min(aim - max(0.0, bound - self._constant), 0.01 * aim))
            tracker.iterations += 1
            found = math.inf if found > relaxation.ceiling * (1 + 1e-6) else found
            bound = max(bound, tracker.rounded_up(found + self._constant))
            bests.append(max(bests[-1], found))
            self._report(bound)
            if len(bests) % 8 == 0 and bound < tracker.cutoff and not tracker.done:
                self._propose(bound)
            left = min(aim, 2 * abs(bests[-1])) - bests[-1]
            if not bests[-1] - bests[-1 - patience] > STALL * max(left, 1e-9 * aim):
                break
        return bound

    def _report(self, bound: float) -> None:
        self._tracker.prove(min(bound, self._floor, self._open[0].bound if self._open else math.inf), event=None)
        self._tracker.tick()
