"""The relaxation as the bounding oracle of a tree search."""

import math
from collections.abc import Callable
from typing import NamedTuple

from flowdsl.solvers.bounds.parameters import DIVE, MEMORY, PLUNGE, STALL
from flowdsl.solvers.bounds.patterns.branching import Brancher
from flowdsl.solvers.bounds.patterns.relaxation import Ban, Relaxation, Saved, Span
from flowdsl.solvers.driver.tree_search import Explored, TreeSearch
from flowdsl.solvers.runtime.tracker import Tracker


class Part(NamedTuple):
    decisions: tuple[Ban | Span, ...] = ()
    child: int = 0
    saved: Saved | None = None  # where the method stood at its parent


class PatternNodes:
    """`propose` looks for solutions near a node, given its bound."""

    def __init__(
        self, relaxation: Relaxation, constant: float, tracker: Tracker, propose: Callable[[float], None]
    ) -> None:
        self._relaxation, self._constant, self._tracker, self._propose = relaxation, constant, tracker, propose
        self._brancher, self._tree = Brancher(relaxation), TreeSearch[Part](tracker, plunge=PLUNGE, most_plunges=DIVE)
        self._at_hand: Saved | None = None

    def run(self, node_limit: float) -> None:
        self._tree.run(Part(), self._explore, node_limit)

    def _explore(self, part: Part, known: float) -> Explored[Part]:
        relaxation, tracker = self._relaxation, self._tracker
        if part.saved is not None and part.saved is not self._at_hand:
            relaxation.restore(part.saved)
        relaxation.restrict(part.decisions)
        bound, self._at_hand = self._converge(known, patience=2 if part.decisions else 8), None
        if part.decisions and not tracker.done and math.isfinite(tracker.cutoff - known):
            self._brancher.learn(part.decisions[-1], part.child, max(0.0, min(bound, tracker.cutoff) - known))
        if bound < tracker.cutoff and not tracker.done:
            self._propose(bound)
        if bound >= tracker.cutoff:
            return Explored(bound, "infeasible" if bound == math.inf else "pruned")
        if tracker.done:
            return Explored(bound, "open")
        if not (decisions := self._brancher.children(part.decisions)):  # one routing is left, and it has been proposed
            return Explored(tracker.objective, "solution")
        self._at_hand = relaxation.save() if relaxation.saved_bytes < MEMORY else None
        children = [(Part((*part.decisions, each), i, self._at_hand), str(each)) for i, each in enumerate(decisions)]
        return Explored(bound, "branched", children)

    def _converge(self, bound: float, patience: int) -> float:
        relaxation, tracker, bests = self._relaxation, self._tracker, [-math.inf] * patience
        while bound < tracker.cutoff and not tracker.done:
            aim = min(tracker.cutoff - self._constant, relaxation.most)
            found = relaxation.improve(0.05 * min(aim - max(0.0, bound - self._constant), 0.01 * aim))
            tracker.iterations += 1
            found = math.inf if found > relaxation.most * (1 + 1e-6) else found
            bound = max(bound, tracker.rounded_up(found + self._constant))
            bests.append(max(bests[-1], found))
            self._tree.report(bound)
            tracker.tick()
            if len(bests) % 8 == 0 and bound < tracker.cutoff and not tracker.done:
                self._propose(bound)
            left = min(aim, 2 * abs(bests[-1])) - bests[-1]
            if not bests[-1] - bests[-1 - patience] > STALL * max(left, 1e-9 * aim):
                break
        return bound
