"""The least overflow of splittable demands, as a proof of infeasibility and as a bound over periods."""

import pytest

import flowdsl as fd
from flowdsl.problem.problem import Problem
from flowdsl.solvers.bounds.equilibrium.least_overflow import must_overflow, overflow_multipliers
from flowdsl.solvers.bounds.volume import Volume
from flowdsl.solvers.compiled.cache import compile_problem
from flowdsl.solvers.methods import stages
from flowdsl.solvers.runtime.tracker import Tracker


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("objective", ["linear", "kleinrock"])
def test_it_refutes_only_capacities_below_the_least_congestion(seed, objective):
    net = fd.generators.fortz(8, 24, 12, seed=seed)
    least = fd.solve(fd.model(net, "congestion", None), gap=0).objective
    for factor in (0.9, 1.0, 1.001, 2):
        problem = compile_problem(Problem(fd.model(net.scaled(capacity=least * factor), objective, None)))
        assert must_overflow(problem, tracker := Tracker()) == (factor < 1)
        assert tracker.bound < 0


@pytest.mark.parametrize("seed", range(4))
def test_what_it_refutes_for_unsplittable_demands_is_infeasible(seed):
    net = fd.generators.fortz(6, 16, 6, seed=seed)
    least = fd.solve(fd.model(net, "congestion", 1), gap=0).objective
    assert not must_overflow(compile_problem(Problem(fd.model(net.scaled(capacity=least), "linear", 1))), Tracker())


def test_auto_stops_at_that_proof(monkeypatch):
    monkeypatch.setattr(stages, "TINY", 0)
    net = fd.generators.lamothe_grid(3, capacity=3000, witness=True).scaled(capacity=0.5)
    solution = fd.solve(fd.model(net, "linear", 1), threads=1)
    assert solution.status == "infeasible"
    assert "feasibility check, since the search found no solution." in " ".join(solution.notes)


def test_overflow_that_no_routing_avoids_counts_in_the_bound_of_path_changes():
    """Two bridges carry 1,000 each. 3,000 must cross in the first period, and 1,500 in the second."""
    net = fd.Network(periods=2)
    for side in "abc":
        for bridge in "xy":
            net.add_arc(side, bridge, capacity=9000)
            net.add_arc(bridge.upper(), side.upper(), capacity=9000)
        net.add_demand(side, side.upper(), [1000, 500])
    for bridge in "xy":
        net.add_arc(bridge, bridge.upper(), capacity=1000)
    problem, tracker = compile_problem(Problem(fd.model(net, "path-changes"))), Tracker()
    Volume(problem, tracker).try_multipliers(overflow_multipliers(problem, tracker))
    assert 0.999 * (1000 - 30) <= tracker.bound <= fd.solve(fd.model(net, "path-changes")).objective == 1000 - 30
