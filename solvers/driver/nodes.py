"""Column generation as the bounding oracle of a tree search, with its cuts and primal heuristics."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from flowdsl.solvers.driver.branching import Brancher
from flowdsl.solvers.driver.generation import Generation, Outcome
from flowdsl.solvers.driver.parts import Column, Cut, Decision, Point, Proposer, Separator, broken_cuts, is_whole
from flowdsl.solvers.driver.tree_search import Explored, TreeSearch

CUT_ROUNDS = 20  # at the root; there is one at the nodes near it, and none below
CUT_DEPTH = 6


class Part(NamedTuple):
    decisions: tuple[Decision, ...] = ()
    value: float = -math.inf  # of its parent's master
    key: Hashable = None  # of the branching that made it, and
    child: int = 0  # its place there


@dataclass
class MasterNodes:
    tree: TreeSearch[Part]
    generation: Generation
    brancher: Brancher
    cuts: Sequence[Separator]
    heuristics: Sequence[Proposer]
    accept: Callable[[Point], float]  # keeps a solution, and returns its objective, infinite if it is refused
    solve_whole: Callable[[Mapping[int, float] | None], Point | None]
    diving: bool
    restricted_master: bool
    relax: bool
    precision: float
    accept_checks: bool  # whether `accept` judges a point for itself, so that it need not satisfy the lazy rows

    root: Outcome | None = None
    _cuts_held: set[Cut] = field(default_factory=set)  # each costs time in every iteration, so idle ones go
    _explored: int = 0

    def offer(self, point: Point | None) -> float:
        """Pass on a point if it is a solution, and return its objective."""
        if point is None or (not self.accept_checks and broken_cuts(self.generation.lazy, point)):
            return math.inf
        whole = all(is_whole(value) for column, value in point.columns if column.integer)
        if not self.relax and (not whole or self.brancher.candidates(point, 1)):
            return math.inf
        sound = self.relax or self.accept_checks or self.generation.master.holds_when_rounded(point)
        return self.accept(point) if sound else math.inf

    def propose(self, chosen: Iterable[tuple[Column, float]]) -> float:
        """Complete a choice of columns with the master's own variables, and offer it."""
        master, chosen = self.generation.master, list(chosen)
        columns = [column for column, _ in chosen if master.pool.find(column) is None]
        master.add_columns(columns, master.pool.entries_of(columns))
        fixed: dict[int, float] = {}
        for column, value in chosen:
            j = master.pool.find(column) or 0
            fixed[j] = fixed.get(j, 0.0) + value
        return self.offer(self.solve_whole(fixed))

    def explore(self, part: Part, known: float) -> Explored[Part]:
        master, tracker = self.generation.master, self.generation.tracker
        master.decide(part.decisions)
        self._cuts_held, self._explored = master.forget_idle(self._cuts_held), self._explored + 1
        outcome = self._solve_with_cuts(part, known)
        self.root = self.root or outcome
        if outcome.ending == "stopped":
            return Explored(outcome.bound, "open")
        if outcome.ending == "unbounded" and not master.static.switches:  # or else it is not known
            return Explored(outcome.bound, "unbounded")
        value = outcome.solved.value if outcome.solved else min(outcome.bound, tracker.objective)
        self.brancher.learn(part.key, part.child, value - part.value)
        point, candidates, solves = outcome.point, [], False
        if point is not None:
            candidates = [] if self.relax else self.brancher.candidates(point)
            if not candidates:
                solves = self.offer(point) < math.inf
                if outcome.bound < tracker.cutoff and not self.relax:  # a big-M can live off a nearly whole variable
                    candidates = self.brancher.candidates(point, tolerance=0.0)
            if _is_due(self._explored - 1) and outcome.bound < tracker.cutoff and not self.relax:
                self._run_heuristics(point, outcome.bound)
        if point is None or not candidates or outcome.bound >= tracker.cutoff or value >= tracker.objective:
            return Explored(
                outcome.bound, "solution" if solves else "infeasible" if outcome.bound == math.inf else "pruned"
            )
        branching = self.brancher.choose(candidates, point)
        children = [
            (Part((*part.decisions, *decisions), value, branching.key, child), branching.label(child))
            for child, decisions in enumerate(branching.children)
        ]
        return Explored(outcome.bound, "branched", children)

    def _solve_with_cuts(self, part: Part, known: float) -> Outcome:
        generation = self.generation
        outcome = generation.solve(known, self.precision, self.tree.report)
        gained, stalled = 0.0, 0
        for _ in range(0 if self.relax else len(part.decisions) <= CUT_DEPTH if part.decisions else CUT_ROUNDS):
            cuts = [] if outcome.point is None else broken_cuts(self.cuts, outcome.point)
            if not generation.master.add_cuts(cuts):
                break
            self._cuts_held.update(cuts)
            before, outcome = outcome, generation.solve(outcome.bound, self.precision, self.tree.report)
            gain = outcome.solved.value - before.solved.value if outcome.solved and before.solved else 0.0
            stalled += gain <= 0.02 * gained
            gained += gain
            if stalled > 2:
                break
        return outcome

    def _run_heuristics(self, point: Point, bound: float) -> None:
        tracker = self.generation.tracker

        def worthwhile() -> bool:
            return bound < tracker.cutoff and not tracker.done

        for heuristic in self.heuristics:
            if worthwhile() and (chosen := heuristic(point)) is not None:
                self.propose(chosen)
        if self.diving and worthwhile():
            self._dive(point, bound)
        if self.restricted_master and worthwhile():
            self.offer(self.solve_whole(None))

    def _dive(self, start: Point, bound: float) -> None:
        """Follow the most promising children down to a solution, stepping aside only from one that closes."""
        generation, tracker = self.generation, self.generation.tracker
        point: Point | None = start
        with tracker.within(tracker.time_left / 4):
            while point is not None and (candidates := self.brancher.candidates(point, 1)):
                parent, point = point, None
                for decisions in candidates[0].children:
                    generation.master.decide([*parent.decisions, *decisions])
                    if (point := generation.solve(bound, max(self.precision, 1e-3)).point) is not None:
                        break
            self.offer(point)
        generation.master.decide(start.decisions)
        generation.master.set_mode("penalty")


def _is_due(explored: int) -> bool:
    """Heuristics run at the root, and after 25, 100, 400... nodes."""
    return explored == 0 or (explored % 25 == 0 and math.log(explored / 25, 4).is_integer())
