"""The search tree."""

import heapq
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from flowdsl.results.progress import Visit
from flowdsl.solvers.driver.branching import Brancher
from flowdsl.solvers.driver.generation import Generation, Outcome
from flowdsl.solvers.driver.parts import Column, Cut, Decision, Point, Proposer, Separator, broken_cuts, is_whole

SEARCHES = ("best-bound", "depth-first")
CUT_ROUNDS = 20  # at the root; there is one at the nodes near it, and none below
CUT_DEPTH = 6
PLUNGE = 0.3  # best-bound search follows a child while its bound is in this first part of the gap


class Node(NamedTuple):
    bound: float
    decisions: tuple[Decision, ...] = ()
    value: float = -math.inf  # of its parent's master
    key: Hashable = None  # of the branching that made it, and
    child: int = 0  # its place there
    parent: int | None = None  # in the record of the tree
    label: str = ""


@dataclass
class Tree:
    """Every part of the search space is an open node, the node at hand, or closed with a bound of at least `floor`."""

    generation: Generation
    brancher: Brancher
    cuts: Sequence[Separator]
    heuristics: Sequence[Proposer]
    accept: Callable[[Point], float]  # keeps a solution, and returns its objective, infinite if it is refused
    solve_whole: Callable[[Mapping[int, float] | None], Point | None]
    search: str
    node_limit: float
    diving: bool
    restricted_master: bool
    relax: bool
    precision: float
    accept_checks: bool  # whether `accept` judges a point for itself, so that it need not satisfy the lazy rows

    floor: float = math.inf
    unbounded: bool = False
    root: Outcome | None = None
    _cuts_held: set[Cut] = field(default_factory=set)  # each costs time in every iteration, so idle ones go
    _open: list[tuple[float, int, Node]] = field(default_factory=list)  # a heap by bound, or a stack

    def run(self) -> None:
        tracker = self.generation.tracker
        self._order = itertools.count(step=-1)
        node: Node | None = Node(tracker.bound)
        explored = 0
        while node is not None and not self.unbounded:
            if explored >= self.node_limit:
                tracker.stop("node_limit")
            self._report(node.bound)
            if tracker.done:
                for left in (node, *(entry[2] for entry in self._open)):
                    self._record(left, left.bound, "pruned" if left.bound >= tracker.cutoff else "open")
                return
            children: list[Node] = []
            if node.bound >= tracker.cutoff:
                self._record(node, node.bound, "pruned")
                self.floor = min(self.floor, node.bound)
            else:
                children = self._explore(node, with_heuristics=_is_due(explored))
                explored, tracker.nodes = explored + 1, tracker.nodes + 1
                self._report(min((child.bound for child in children), default=math.inf))
                tracker.record("node")
            node = self._next(children)
        self._report(math.inf)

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

    def _report(self, bound: float) -> None:
        """Prove the bound on the whole problem, given one for the node at hand."""
        waiting = self._open[:1] if self.search == "best-bound" else self._open
        if not self.unbounded:
            self.generation.tracker.prove(min([bound, self.floor, *(entry[0] for entry in waiting)]), event=None)

    def _record(self, node: Node, bound: float, outcome: str) -> int:
        tracker = self.generation.tracker
        shown = tracker.sign * bound + 0.0 if math.isfinite(bound) else None
        tracker.tree.append(Visit(len(tracker.tree), node.parent, node.label, shown, outcome))
        return len(tracker.tree) - 1

    def _next(self, children: list[Node]) -> Node | None:
        tracker, follow = self.generation.tracker, None
        if children and self.search == "best-bound":
            reach = math.inf if math.isinf(tracker.objective - tracker.bound) else tracker.objective - tracker.bound
            follow = children.pop(0) if not children[0].bound > tracker.bound + PLUNGE * reach else None
        push, pop = (heapq.heappush, heapq.heappop) if self.search == "best-bound" else (list.append, list.pop)
        for child in reversed(children):
            push(self._open, (child.bound, next(self._order), child))
        return follow or (pop(self._open)[2] if self._open else None)

    def _explore(self, node: Node, with_heuristics: bool) -> list[Node]:
        """Solve a node, and return what is left of it."""
        master, tracker = self.generation.master, self.generation.tracker
        master.decide(node.decisions)
        self._cuts_held = master.forget_idle(self._cuts_held)
        outcome = self._solve_with_cuts(node)
        self.root = self.root or outcome
        self.unbounded = outcome.ending == "unbounded" and not master.frame.switches  # or else it is not known
        if outcome.ending == "stopped":
            return [node._replace(bound=outcome.bound)]
        value = outcome.solved.value if outcome.solved else min(outcome.bound, tracker.objective)
        self.brancher.learn(node.key, node.child, value - node.value)

        point, candidates, solves = outcome.point, [], False
        if point is not None:
            candidates = [] if self.relax else self.brancher.candidates(point)
            if not candidates:
                solves = self.offer(point) < math.inf
                if outcome.bound < tracker.cutoff and not self.relax:  # a big-M can live off a nearly whole variable
                    candidates = self.brancher.candidates(point, tolerance=0.0)
            if with_heuristics and outcome.bound < tracker.cutoff and not self.relax:
                self._run_heuristics(point, outcome.bound)
        if point is None or not candidates or outcome.bound >= tracker.cutoff or value >= tracker.objective:
            self.floor = min(self.floor, outcome.bound)
            closed = "infeasible" if outcome.bound == math.inf else "pruned"
            self._record(node, outcome.bound, "solution" if solves else closed)
            return []
        branching, me = self.brancher.choose(candidates, point), self._record(node, outcome.bound, "branched")
        return [
            Node(outcome.bound, (*node.decisions, *decisions), value, branching.key, child, me, branching.label(child))
            for child, decisions in enumerate(branching.children)
        ]

    def _solve_with_cuts(self, node: Node) -> Outcome:
        generation = self.generation
        outcome = generation.solve(node.bound, self.precision, self._report)
        gained, stalled = 0.0, 0
        for _ in range(0 if self.relax else len(node.decisions) <= CUT_DEPTH if node.decisions else CUT_ROUNDS):
            cuts = [] if outcome.point is None else broken_cuts(self.cuts, outcome.point)
            if not generation.master.add_cuts(cuts):
                break
            self._cuts_held.update(cuts)
            before, outcome = outcome, generation.solve(outcome.bound, self.precision, self._report)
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
