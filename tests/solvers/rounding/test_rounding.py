from collections import Counter

import pyomo.environ as pyo
import pytest

import flowdsl as fd


def solve(network, method, seed=0, goal="overflow", paths=1, **options):
    return fd.solve(fd.model(network, goal, paths), method=method, seed=seed, options=options)


def mean_overflow(network, method, **options):
    return sum(solve(network, method, seed, **options).objective for seed in range(3)) / 3


def islands(capacities, amount):
    """Ten separate pairs of nodes, each with parallel arcs and one demand."""
    network = fd.Network(nodes=range(20))
    for v in range(0, 20, 2):
        for capacity in capacities:
            network.add_arc(v, v + 1, capacity, id=(v, capacity))
        network.add_demand(v, v + 1, amount)
    return network


def test_a_path_is_drawn_with_its_share():
    network = islands([1, 3, 6], 10)
    drawn = Counter(route.arcs[0][1] for seed in range(30) for route in solve(network, "RR", seed).routes)
    assert [drawn[capacity] / 300 for capacity in (1, 3, 6)] == pytest.approx([0.1, 0.3, 0.6], abs=0.07)


def test_an_optional_demand_is_served_with_its_share():
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(islands([1], 4), optional=True)
    m.overflow, m.rejection = fd.Overflow(m.routing), fd.Rejection(m.routing)
    m.goal = pyo.Objective(expr=2 * m.overflow.total + m.rejection.total)
    served = sum(len(fd.solve(m, method="RR", seed=seed).routes) for seed in range(30))
    assert served / 300 == pytest.approx(0.25, abs=0.07)


def test_with_two_paths_the_shares_are_chosen_again(parallel):
    network = parallel([2, 3, 5], [10])
    found = {round(solve(network, "RR", seed, "congestion", paths=2).objective, 6) for seed in range(25)}
    assert found == {2.0, round(10 / 7, 6), 1.25}


def test_a_splittable_model_is_solved_exactly(grid):
    solution = solve(grid, "SRR", goal="congestion", paths=None, flow_penalty=0)
    assert solution.status == "optimal"


def test_sorting_and_solving_again_both_help(grid):
    best = mean_overflow(grid, "SRR")
    assert best < mean_overflow(grid, "RR-sorted") < mean_overflow(grid, "RR")
    assert best < mean_overflow(grid, "SRR-unsorted")


def test_theta_sets_how_often_the_relaxation_is_solved(grid):
    solves = [solve(grid, "SRR", theta=theta).history[-1].iterations for theta in (1, 5, 10**6)]
    assert solves[0] > 3 * solves[1] > 9 * solves[2]
    assert solve(grid, "SRR", theta=10**6).routes == solve(grid, "RR-sorted").routes
    assert solve(grid, "SRR").routes == solve(grid, "SRR", theta=len(grid.nodes) / 4).routes


def test_a_larger_beta_frees_csrr(grid):
    assert 1.5 * mean_overflow(grid, "CSRR", beta=1.5) < mean_overflow(grid, "CSRR")


@pytest.mark.parametrize(("objective", "cost"), [(None, 6), ("congestion", 10), ("mixed", 10)])
def test_the_generation_objective_steers_and_only_the_models_own_gives_a_bound(parallel, objective, cost):
    solution = solve(parallel([8, 4], [2, 2, 2], costs=[1, 3]), "SRR", goal="linear", objective=objective)
    assert solution.objective == cost
    assert solution.bound == (None if objective else pytest.approx(6))


def test_the_overflow_objective_respects_capacities_that_the_model_leaves_soft(parallel):
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(parallel([2, 4], [2, 2, 2], costs=[1, 3]))
    m.cost, m.congestion = fd.ArcCost(m.routing, fd.costs.Linear()), fd.Congestion(m.routing)
    m.goal = pyo.Objective(expr=m.cost.total)
    assert fd.solve(m, method="RR").objective == 6
    assert fd.solve(m, method="RR", options={"objective": "overflow"}).objective == 14


def test_the_penalty_on_flow_is_not_in_the_bound(parallel):
    assert solve(parallel([4, 4], [5, 5]), "RR", flow_penalty=0.5).bound == pytest.approx(2)


def test_an_infeasible_relaxation_is_a_proof_and_a_failed_rounding_is_not(parallel):
    assert solve(parallel([2, 2], [5]), "SRR", goal="linear").status == "infeasible"
    failed = solve(parallel([3, 3], [5]), "SRR", goal="linear")
    assert (failed.status, failed.bound) == ("unknown", pytest.approx(5))


def test_srr_steps_back_to_a_path_that_the_relaxation_does_not_use(parallel):
    network = parallel([3, 3, 5], [5, 1], costs=[1, 1, 9])
    assert solve(network, "SRR", goal="linear", retreats=0).status == "unknown"
    assert solve(network, "SRR", goal="linear").objective == 46


def test_attempts_keep_the_best(parallel):
    network = parallel([9, 5], [10], costs=[1, 1])
    m = fd.model(network, "congestion")
    assert {round(fd.solve(m, method="RR", seed=seed).objective, 2) for seed in range(12)} == {1.11, 2}
    assert {round(solve(network, "RR", seed, "congestion", attempts=20).objective, 2) for seed in range(12)} == {1.11}


def test_the_users_variables_are_completed(parallel):
    m = fd.model(parallel([5, 5], [4, 4]), "linear")
    m.lease = pyo.Var(domain=pyo.Binary)
    m.leased = pyo.Constraint(expr=m.routing.load[1] <= 5 * m.lease)
    m.goal.expr += 100 * m.lease
    solution = fd.solve(m, method="SRR")
    assert (solution.objective, m.lease.value, solution.bound) == (108, 1, pytest.approx(68))


def test_a_named_formulation_gives_its_own_bound(parallel):
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(parallel([float("inf")] * 3, [3]))
    m.cost = fd.ArcCost(m.routing, fd.costs.PiecewiseLinear([0, 1, float("inf")], [1, 10]))
    m.goal = pyo.Objective(expr=m.cost.total)
    solutions = [fd.solve(m, name, "RR") for name in ("BM2", "SM")]
    assert [(s.formulation, round(s.bound, 6), s.objective) for s in solutions] == [("BM2", 3, 21), ("SM", 21, 21)]


def test_tiny_demands_are_routed_beside_large_ones(parallel):
    solution = solve(parallel([1e9, 3], [1e9, 1, 1, 1]), "SRR")
    assert len(solution.routes) == 4
    assert solution.objective <= 3


def test_refusals(grid):
    m = fd.model(grid, "overflow")
    with pytest.raises(fd.Unsupported, match=r"formulation path. Use.*aggregated"):
        fd.solve(m, "path", "SRR")
    with pytest.raises(fd.InputError, match="contradicts formulation arc-node"):
        fd.solve(m, "arc-node", "SRR", options={"grouped": True})
    m.curved = pyo.Constraint(expr=m.overflow.total**2 <= 1e12)
    with pytest.raises(fd.Unsupported, match=r"nonlinear constraints \(constraint curved\)"):
        fd.solve(m, method="RR")


@pytest.mark.parametrize(
    "options",
    [{"beta": 0.5}, {"theta": 0}, {"objective": "cost"}, {"attempts": 0}, {"sort": "no"}, {"flow_penalty": -1}],
)
def test_a_bad_option_is_named(grid, options):
    with pytest.raises(fd.InputError, match=f"option {next(iter(options))}"):
        solve(grid, "CSRR", **options)
