"""What the searches for a design share: the program on arc flows, and the best plan so far."""

import math
from collections.abc import Sequence

import numpy as np

from flowdsl._util.deferred import Bools, Floats
from flowdsl.network.layer import Share, main_paths
from flowdsl.solvers.backends.safeguards import solve_program
from flowdsl.solvers.design.flow_program import FlowCut, FlowProgram, Plan
from flowdsl.solvers.design.purchases import Purchases
from flowdsl.solvers.paths.subproblem import PathSubproblem
from flowdsl.solvers.run import Run


class Designer:
    """`plan` is the best solution in which demands may split. Where the model lets them, it is offered to the run."""

    def __init__(self, run: Run, purchases: Purchases | None) -> None:
        self.run, self.problem, self.purchases = run, run.compiled(), purchases
        problem, self.random = self.problem, np.random.default_rng(run.settings.seed)
        self.by_source = FlowProgram(problem, purchases, by_demand=False)
        self.plan = Plan(math.inf, np.zeros(self.by_source.usable.shape), problem.variables.upper)
        self.cuts: list[FlowCut] = []  # on the flows of `by_source`
        self.splits = all(layer.paths is None for layer in problem.layers)
        self._adopted = math.inf
        still = np.flatnonzero((problem.demands.amount == 0) | (problem.demands.source == problem.demands.target))
        routed = PathSubproblem(problem).solve(np.zeros(problem.resources), 0.0, still).paths() if len(still) else {}
        self._still = [Share(k, path, 1.0) for k, path in routed.items() if path is not None]

    def shares(self, flows: FlowProgram, plan: Plan) -> list[Share]:
        return flows.shares(plan) + self._still

    def paths(self) -> Sequence:
        """The main path of each demand in the best plan."""
        return main_paths(len(self.problem.demands.amount), self.shares(self.by_source, self.plan))

    def adopt(self) -> None:
        """Take over the run's best solution, if it has a better one."""
        run = self.run
        if run.best_shares and run.tracker.objective < min(
            self.plan.value - 1e-9 * abs(run.tracker.objective), self._adopted
        ):
            self._adopted = run.tracker.objective
            plan = self.plan_of(self.by_source)
            self.plan = plan if plan and plan.value < self.plan.value else self.plan

    def plan_of(self, flows: FlowProgram) -> Plan | None:
        """The run's best solution, with the least variables that carry it."""
        run, variables = self.run, self.problem.variables
        if not run.best_shares:
            return None
        given = flows.flows_of(self.problem.layout.from_model(run.best_shares))
        program, count = flows.program(given > 0, variables.lower, variables.upper), np.count_nonzero(given)
        program.lower[:count], program.upper[:count] = given[given > 0] * (1 - 1e-9), given[given > 0] * (1 + 1e-9)
        answer = solve_program(program, run.solver, run.settings, run.tracker, node_limit=50, proving=False)
        return None if answer.values is None else flows.plan(given > 0, answer.values, answer.objective)

    def solve(
        self,
        flows: FlowProgram,
        allowed: Bools,
        bounds: tuple[Floats, Floats],
        start: Plan | None = None,
        linked: Bools | None = None,
        whole: bool = False,
        node_limit: int | None = None,
        proves: bool = False,
    ) -> tuple[float, str]:
        """Solve the program within these limits, keep what it finds, and return its bound and its ending.

        With `proves`, the limits leave out no solution that beats the best, so the tracker gets the bound.
        """
        run, tracker = self.run, self.run.tracker
        cuts = [cut for cut in self.cuts if not len(cut.flow) or (proves and flows is self.by_source)]
        program = flows.program(allowed, *bounds, linked, cuts, whole)
        is_fixed = (bounds[0] == bounds[1])[self.problem.variables.integer].all() and not whole
        program.integer &= not is_fixed
        cap = tracker.objective

        def watch(objective: float, bound: float) -> bool:
            tracker.prove(min(bound, cap) if bound < math.inf else -math.inf, event=None)
            tracker.tick()
            return tracker.done

        first = None if start is None or is_fixed else flows.start(allowed, start, program)
        answer = solve_program(
            program, run.solver, run.settings, tracker, start=first, node_limit=node_limit, proving=proves or is_fixed,
            watch=watch if proves else None, gap=None if proves else 0.1 * tracker.gap,
        )  # fmt: skip
        if answer.values is not None:
            self.keep(flows, flows.plan(allowed, answer.values, answer.objective), whole)
        if proves:
            tracker.prove(min(answer.bound, cap))
            if answer.span and answer.ending == "local":
                run.note(answer.span.note(run.solver.name))
        return answer.bound, answer.ending

    def keep(self, flows: FlowProgram, plan: Plan, whole: bool = False) -> None:
        run, margin = self.run, 1e-9 * abs(plan.value)
        is_better = plan.value < self.plan.value - margin
        if (self.splits or whole) and plan.value < run.tracker.objective - margin:
            shares = self.shares(flows, plan)
            rounded = (
                [each._replace(share=1.0) for each in shares if each.share > 0.5]
                if whole and flows.whole.all()
                else shares
            )
            run.offer(self.problem.shares(rounded))
        if is_better:
            self.plan = plan._replace(flows=self.by_source.flows_of(flows.shares(plan))) if flows.by_demand else plan
