"""The relaxation as the bounding oracle of a tree search."""

import math
from typing import NamedTuple, Protocol

from flowdsl.solvers.bounds.parameters import MEMORY, NODE_PATIENCE, PLUNGE, PLUNGES, ROOT_PATIENCE, STALL
from flowdsl.solvers.bounds.patterns.branching import Brancher
from flowdsl.solvers.bounds.patterns.relaxation import Ban, Relaxation, Saved, Span
from flowdsl.solvers.driver.tree_search import Explored, TreeSearch
from flowdsl.solvers.runtime.tracker import Tracker


class Part(NamedTuple):
    decisions: tuple[Ban | Span, ...] = ()
    child: int = 0
    saved: Saved | None = None  # where the method stood at its parent


class Heuristics(Protocol):
    """They look for solutions near a node, given its bound."""

    def search(self, bound: float) -> None:
        """It offers at least the main paths, and leaves the relaxation as it is."""

    def dive(self, bound: float) -> bool:
        """Say whether it has changed the relaxation."""


class PatternNodes:
    def __init__(self, relaxation: Relaxation, constant: float, tracker: Tracker, heuristics: Heuristics) -> None:
        self._relaxation, self._constant, self._tracker, self._heuristics = relaxation, constant, tracker, heuristics
        self._brancher, self._tree = (
            Brancher(relaxation),
            TreeSearch[Part](tracker, plunge=PLUNGE, most_plunges=PLUNGES),
        )
        self._at_hand: Saved | None = None

    def run(self, node_limit: float) -> None:
        self._dives = node_limit > 1  # the root alone is solved only for its bound
        self._tree.run(Part(), self._explore, node_limit)

    def _explore(self, part: Part, known: float) -> Explored[Part]:
        relaxation, tracker = self._relaxation, self._tracker
        if part.saved is not None and part.saved is not self._at_hand:
            relaxation.restore(part.saved)
        relaxation.restrict(part.decisions)
        bound, self._at_hand = self._converge(known, patience=NODE_PATIENCE if part.decisions else ROOT_PATIENCE), None
        if part.decisions and not tracker.done and math.isfinite(tracker.cutoff - known):
            self._brancher.learn(part.decisions[-1], part.child, max(0.0, min(bound, tracker.cutoff) - known))
        if bound < tracker.cutoff and not tracker.done:
            self._heuristics.search(bound)
        if bound >= tracker.cutoff:
            return Explored(bound, "infeasible" if bound == math.inf else "pruned")
        if tracker.done:
            return Explored(bound, "open")
        if not (decisions := self._brancher.children(part.decisions)):  # one routing is left, and it has been proposed
            return Explored(tracker.objective, "solution")
        self._at_hand = relaxation.save() if relaxation.saved_bytes < MEMORY else None
        children = [(Part((*part.decisions, each), i, self._at_hand), str(each)) for i, each in enumerate(decisions)]
        if self._at_hand is not None and self._dives and self._heuristics.dive(bound):
            self._at_hand = None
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
                self._heuristics.search(bound)
            left = min(aim, 2 * abs(bests[-1])) - bests[-1]
            if not bests[-1] - bests[-1 - patience] > STALL * max(left, 1e-9 * aim):
                break
        return bound
