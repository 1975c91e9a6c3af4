"""The large-neighbourhood step, and the greedy heuristic."""

import pytest

import flowdsl as fd
from flowdsl.network.layer import whole_shares
from flowdsl.problem.problem import Problem
from flowdsl.solvers.backends import Settings, find_solver
from flowdsl.solvers.compiled.cache import compile_problem
from flowdsl.solvers.local_search.large_neighbourhood import LargeNeighbourhood
from flowdsl.solvers.local_search.search import Search
from flowdsl.solvers.run import Run
from flowdsl.solvers.runtime.tracker import Tracker
from tests.oracle import random_case

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")


@pytest.mark.parametrize("kind", ["convex", "overflow", "congestion", "rejection", "hops"])
@pytest.mark.mostly_slow
def test_steps_improve_a_first_routing_and_stay_valid(kind):
    gains = 0
    for seed in range(14):
        case = random_case(seed, kind, scale=[1, 1e-6, 1e9][seed % 3])
        if case.spec.periods > 1 or case.optimum is None:
            continue
        run = Run(Problem(case.model()), None, find_solver("highs"), Settings(), {}, False, Tracker())
        first = Search(problem := compile_problem(run.problem))
        if first.best_value < float("inf"):
            assert problem.value(first.best_paths()) == pytest.approx(first.best_value, abs=case.tolerance)
            search = LargeNeighbourhood(run, problem, seed)
            search.start_from(first.best_paths())
            search.step(feasible=True)
            paths = problem.ungrouped([max(mix, key=mix.get) for mix in search.mixes])
            value = problem.value(paths)
            assert run.offer(problem.shares(whole_shares(paths))) == pytest.approx(value, abs=case.tolerance)
            assert case.optimum - case.tolerance <= value, case.name
            assert value <= first.best_value + case.tolerance, case.name
            gains += value < first.best_value - case.tolerance
    assert gains > 0


@pytest.mark.slow
def test_reroute_takes_what_the_solver_finds(monkeypatch):
    monkeypatch.setattr(
        Search,
        "advance",
        lambda self, moves, _: setattr(self._state.control, "iteration", self.iterations + moves),
    )
    m = fd.model(fd.generators.lamothe_grid(3, capacity=12, max_amount=5, seed=1), "fortz-thorup")
    without, with_solver = (
        fd.solve(m, method="reroute", options={"iterations": 150_000, "corners": c}) for c in (False, True)
    )
    assert with_solver.objective < without.objective


def test_greedy_depends_on_the_order_and_rejects_what_does_not_fit():
    network = fd.Network([("s", "t", 3), ("s", "t", 4, 2)], [("s", "t", 3), ("s", "t", 2), ("s", "t", 2)])
    m = fd.model(network, "linear")
    assert {fd.solve(m, method="greedy", seed=s, options={"attempts": 1}).objective for s in range(12)} == {11, None}
    m = fd.model(network.scaled(capacity=0.5), "linear", optional=True)
    m.rejected = fd.Rejection(m.routing)
    m.del_component(m.goal)
    m.goal = fd.Ranked(m.rejected.total, m.cost.total)
    assert fd.solve(m, method="greedy").levels == [5, 4]
