"""Fixed-charge design: branch-and-bound on the gates, bounded by the knapsack relaxation.

The same search serves three ways. Plunged once, it is a dive. Kept to a few gates of the best design, it is a
large-neighbourhood search. On all the gates, it proves a bound.
"""

import math
from typing import NamedTuple

import numpy as np

from flowdsl._util.deferred import Bools, Floats
from flowdsl.solvers.design import parameters as tuning
from flowdsl.solvers.design.designer import Designer
from flowdsl.solvers.design.flow_program import FlowProgram
from flowdsl.solvers.design.knapsack_bound import KnapsackBound
from flowdsl.solvers.driver.tree_search import Explored, TreeSearch
from flowdsl.solvers.runtime.tracker import Tracker


class Part(NamedTuple):
    lower: Bools
    upper: Bools
    duals: Floats  # of its parent
    gates: Floats


class FixedCharge:
    def __init__(self, designer: Designer) -> None:
        self._designer, problem, self._tracker = designer, designer.problem, designer.run.tracker
        assert designer.purchases is not None
        self.flows = FlowProgram(problem, designer.purchases, by_demand=True)
        self._root = KnapsackBound(problem, designer.purchases, self.flows)
        self._root.run(self._tracker, tuning.ROOT_BATCHES, tuning.ROOT_PRECISION)
        self._tracker.prove(self._root.bound)
        self._work, self._tried = self._root.copy(), dict[bytes, float]()
        self._is_gate, self._means, self._reduced = (
            ~np.isnan(self._root.gates),
            self._root.gates,
            self._root.reduced_costs(),
        )
        self._freed = float(tuning.FREED_GATES)

    def dive(self) -> None:
        """Open the gates that the relaxation likes best, a few at a time, and close those that it no longer uses."""
        work, random = self._work, self._designer.random
        work.restore(self._root.state(), *self._within(self._designer.plan.value))
        means, noise = self._means, 0.3 * bool(self._tried)
        while (
            len(split := np.flatnonzero((means > tuning.NEARLY_WHOLE) & (work.lower < work.upper)[:-1]))
            and not self._tracker.done
        ):
            order = split[np.argsort(-means[split] * random.lognormal(0.0, noise, len(split)))]
            sure = np.count_nonzero(means[split] > 0.95)
            work.lower[order[: sure + 1 + (len(order) - sure) // 8]] = 1.0
            work.upper[:-1][(means < 0.005) & (work.lower[:-1] == 0) & (self._reduced > 0)] = 0.0
            work.run(self._tracker, tuning.NODE_BATCHES, tuning.NODE_PRECISION)
            means = work.gates
        if self._try(work.lower[:-1] > 0) == math.inf:
            self._try((work.lower[:-1] > 0) | (means > 0.01))

    def search_near(self) -> None:
        """Free the gates that the relaxation doubts, around some node. The neighbourhood grows while it is closed."""
        designer, random = self._designer, self._designer.random
        if designer.plan.value == math.inf:
            return
        (lower, upper), is_open = self._within(designer.plan.value), designer.plan.variables > 0.5
        near = designer.purchases.nearness(designer.problem, random) if designer.purchases else 1.0
        doubt = np.where(is_open, 1.05 - self._means, self._means + 0.01) * (lower < upper)[:-1]
        odds = np.nan_to_num(doubt) * (near if random.random() < 0.7 else 1.0)
        count = min(int(self._freed), int(np.count_nonzero(odds)))
        fixed = np.ones(len(is_open), bool)
        fixed[random.choice(len(odds), count, replace=False, p=odds / odds.sum()) if count else []] = False
        lower[:-1][fixed & self._is_gate] = upper[:-1][fixed & self._is_gate] = is_open[fixed & self._is_gate]
        own = self._branch(lower, upper, tuning.NEIGHBOURHOOD_NODES, proves=False)
        self._freed = min(max(self._freed * (1.1 if own.closed else 0.9), 10), len(odds))

    def prove(self) -> None:
        self._branch(*self._within(self._designer.plan.value), math.inf, proves=True)

    def prove_in_solver(self, whole: bool) -> None:
        """Only the flows that the relaxation uses get linking rows, unless all can."""
        designer, variables = self._designer, self._designer.problem.variables
        lower, upper = self._bounds(*self._within(self._tracker.objective))
        allowed, start = self.flows.open_darts(upper), designer.plan_of(self.flows)
        linked = allowed if allowed.sum() <= tuning.SMALL_PROGRAM / 3 else self._root.flows > 1e-4
        if start is not None:
            lower, upper = (
                np.minimum(lower, start.variables),
                np.maximum(upper, start.variables).clip(max=variables.upper),
            )
            allowed = allowed | (start.flows > 0)
        designer.solve(self.flows, allowed, (lower, upper), start, linked, whole, proves=True)

    def make_whole(self) -> None:
        """Let the solver choose single paths for the demands that the best plan splits, and for some beside them."""
        designer, flows, random = self._designer, self.flows, self._designer.random
        if designer.plan.value == math.inf:
            return
        used = flows.flows_of(designer.shares(designer.by_source, designer.plan))
        start = designer.plan_of(flows)
        known = (used > 1e-6) | (start is not None and start.flows > 0)
        split = np.count_nonzero((used > 1e-6) & (used < 1 - 1e-6), axis=1) > 0
        odds = 1e-3 + (known * known[split].sum(axis=0)).sum(axis=1) * flows.amount / flows.amount.mean()
        split[random.choice(len(odds), min(tuning.FREED_DEMANDS, len(odds)), replace=False, p=odds / odds.sum())] = True
        lower, upper = designer.problem.variables[1:3]
        likely = (designer.plan.variables > 0.5) | (self._means > 0.2 * random.random()) | ~self._is_gate
        allowed = known | (self._root.flows > 0.05) | (flows.open_darts(upper * likely) & split[:, None])
        designer.solve(flows, allowed, (lower, upper), start, known | (self._root.flows > 1e-3), True, tuning.NODES)

    def _within(self, value: float) -> tuple[Floats, Floats]:
        """The bounds on the gates that any design must keep, to beat that value."""
        root, slack = self._root, value - self._root.bound
        lower, upper, free = root.lower.copy(), root.upper.copy(), root.lower[:-1] < root.upper[:-1]
        upper[:-1][free & (self._reduced > slack)], lower[:-1][free & (-self._reduced > slack)] = 0.0, 1.0
        return lower, upper

    def _bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Those of all the variables."""
        variables = self._designer.problem.variables
        return np.where(self._is_gate, lower[:-1], variables.lower), np.where(
            self._is_gate, upper[:-1], variables.upper
        )

    def _try(self, is_open: Bools) -> float:
        """Route the flows on a design, and return a bound on it. Gates that they do not use are closed again."""
        designer, key = self._designer, np.packbits(is_open).tobytes()
        if key not in self._tried:
            bounds, before = self._bounds(*[np.append(is_open, True) * 1.0] * 2), designer.plan.value
            bound, ending = designer.solve(designer.by_source, designer.by_source.open_darts(bounds[1]), bounds)
            self._tried[key] = math.inf if ending == "infeasible" else bound
            if designer.plan.value < before and (used := designer.by_source.needs(designer.plan)[is_open]).mean() < 1:
                fewer = is_open.copy()
                fewer[is_open] = used | (self._root.lower[:-1] > 0)[is_open]
                self._try(fewer)
        return self._tried[key]

    def _branch(self, lower: Floats, upper: Floats, node_limit: float, proves: bool) -> Tracker:
        """The search has a tracker of its own, since its best plan may split demands that must be whole."""
        designer, work, tracker = self._designer, self._work, self._tracker
        own, cost = Tracker(tracker.time_left, tracker.gap if proves else 3e-4), designer.problem.variables.cost
        own.objective, own.bound = designer.plan.value, self._root.bound

        def explore(part: Part, known: float) -> Explored[Part]:
            work.restore((part.duals, part.gates), part.lower, part.upper)
            work.run(own, tuning.NODE_BATCHES, tuning.NODE_PRECISION)
            bound, means, (least, most) = max(known, work.bound), work.gates, (work.lower[:-1], work.upper[:-1])
            if proves:
                tracker.prove(min(own.bound, own.objective), event=None)
            tracker.nodes += 1
            tracker.tick()
            if tracker.done:
                own.stop("time_limit")
            if bound >= own.cutoff:
                return Explored(bound, "pruned")
            reduced, free = work.reduced_costs(), least < most
            most[free & (work.bound + reduced >= own.objective)] = 0.0
            least[free & (work.bound - reduced >= own.objective)] = 1.0
            free = least < most
            doubt = np.where(free, np.minimum(means, 1 - means), 0.0)
            if doubt.max() <= tuning.NEARLY_WHOLE:
                exact = self._try(np.where(free, means > 0.5, least > 0))
                own.improve(designer.plan.value)
                if not free.any():
                    return Explored(max(bound, exact), "pruned")
            gate, state = int(np.argmax(np.where(free, (doubt + 1e-3) * (cost + 1e-300), -1.0))), work.state()
            opened, closed = (Part(work.lower > 0, work.upper > 0, *state) for _ in range(2))
            opened.lower[gate], closed.upper[gate] = True, False
            return Explored(bound, "branched", [(opened, ""), (closed, "")][:: 1 if means[gate] > 0.4 else -1])

        search = TreeSearch[Part](own, "best-bound" if proves else "depth-first", plunge=0.0)
        search.run(Part(lower > 0, upper > 0, *self._root.state()), explore, node_limit)
        if proves:
            tracker.prove(min(own.bound, own.objective))
        return own
