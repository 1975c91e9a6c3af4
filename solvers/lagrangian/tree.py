"""Branch on where a demand's paths part, with the Lagrangian relaxation as the bound."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flowdsl.layer import Paths
from flowdsl.solvers.lagrangian.relaxation import Relaxation, Saved
from flowdsl.solvers.tracker import Tracker

Bans = tuple[tuple[int, tuple[int, ...]], ...]  # a demand, and darts that it may not take

MEMORY = 300e6  # bytes of saved multipliers; beyond it, nodes start from those at hand
STALL = 0.1  # a node ends once its last few bounds have gained less than this share of its gap
PLUNGE = 0.5  # a child is followed at once while its bound is in this first part of the gap
PRIOR = 0.3  # a guess at what branching on a demand gains, from its size, counts as this many trials
DOUBT = 0.1  # all demands with this much weight off their main path are equally worth branching on


class Node(NamedTuple):
    bound: float
    order: int
    bans: Bans = ()
    saved: Saved | None = None


class Tree:
    """Best bound first, with dives and pseudo-costs. `propose` is given each node's main paths."""

    def __init__(
        self, relaxation: Relaxation, constant: float, tracker: Tracker, propose: Callable[[Paths], None]
    ) -> None:
        self._relaxation, self._constant, self._tracker, self._propose = relaxation, constant, tracker, propose
        self._order = itertools.count(step=-1)
        self._open = [Node(tracker.bound, next(self._order))]
        self._floor, self._bytes = math.inf, 0.0  # the least bound of a closed node; the size of what is saved
        self._next: Node | None = None
        self._gains = np.zeros((relaxation.layer.demands, 2, 2))  # for each demand and child: their sum and their count

    @property
    def finished(self) -> bool:
        return not self._open and self._next is None

    def explore(self) -> None:
        """Deal with one node."""
        relaxation, tracker = self._relaxation, self._tracker
        node, self._next = self._next or heapq.heappop(self._open), None
        if node.saved is not None:
            self._bytes -= node.saved.size
            relaxation.restore(node.saved)
        relaxation.restrict(node.bans)
        bound = self._converge(node)
        tracker.nodes += 1
        if node.bans and not tracker.done and math.isfinite(tracker.cutoff - node.bound):
            self._gains[node.bans[-1][0], node.order % 2] += max(0.0, min(bound, tracker.cutoff) - node.bound), 1
        if bound < tracker.cutoff and not tracker.done:
            self._propose(relaxation.main_paths())
        if bound >= tracker.cutoff:
            self._floor = min(self._floor, bound)
        elif tracker.done:
            self._next = node._replace(bound=bound, saved=None)
        elif children := self._children():
            first, second = (Node(bound, next(self._order), (*node.bans, ban)) for ban in children)
            saved = relaxation.save() if self._bytes < MEMORY else None
            dives = saved is None or not bound > tracker.bound + PLUNGE * (tracker.cutoff - tracker.bound)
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
        patience = 2 if node.bans else 8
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
                self._propose(relaxation.main_paths())
            left = min(aim, 2 * abs(bests[-1])) - bests[-1]
            if not bests[-1] - bests[-1 - patience] > STALL * max(left, 1e-9 * aim):
                break
        return bound

    def _report(self, bound: float) -> None:
        self._tracker.prove(min(bound, self._floor, self._open[0].bound if self._open else math.inf), event=None)
        self._tracker.tick()

    def _children(self) -> Bans:
        """Two bans that part the darts out of one node, the one that keeps the main path first."""
        relaxation, layer = self._relaxation, self._relaxation.layer
        graph = layer.graph
        size = np.sqrt(layer.amount * relaxation.paid())
        gained, count = self._gains.transpose(2, 0, 1)
        usual = gained.sum() / (size @ count.sum(axis=1) or 1.0) or 1.0
        expected = (gained + PRIOR * usual * size[:, None]) / (count + PRIOR)
        score = np.minimum(relaxation.doubts(), DOUBT) * np.sqrt(expected.prod(axis=1))
        for k in np.lexsort((-layer.amount, -score)).tolist():
            mix = relaxation.mix(k)
            options = []
            for position, dart in enumerate(mix[0][0] if layer.amount[k] else ()):
                node = graph.tail[dart]
                darts = graph.out_darts[graph.out_start[node] : graph.out_start[node + 1]].tolist()
                flows = {d: sum(weight for path, weight in mix if d in path) for d in darts if relaxation.open[k, d]}
                if len(flows) > 1:
                    options.append((min(flows[dart], sum(flows.values()) - flows[dart]), -position, dart, flows))
            if options:
                *_, dart, flows = max(options)
                return (k, tuple(d for d in flows if d != dart)), (k, (dart,))
        return ()
