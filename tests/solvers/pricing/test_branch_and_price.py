"""Branch-and-price on paths equals enumeration."""

import random

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.solvers.backends import find_solver, installed_solvers
from flowdsl.solvers.paths import finder
from tests.models.test_awkward_numbers import DISTORTIONS
from tests.oracle import KINDS, assert_solved, random_case

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")
BARE = {"reroute": False, "diving": False, "restricted_master": False}


def solve(model, options=None, **settings):
    return fd.solve(model, method="branch-and-price", options=options, **{"gap": 1e-7, **settings})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.mostly_slow
def test_every_kind(kind):
    for seed in (0, 1, 3, 4, 5, 6, 7, 8, 9, 10):
        case = random_case(seed, kind, [1, 1, 2, 1, None][seed % 5], [1, 1e-6, 1e9][seed % 3], rows=seed % 4 == 1)
        assert_solved(case, solve(case.model(), BARE if seed % 2 else None))


@pytest.mark.parametrize(
    "options", [{"branching": "partition"}, {"search": "depth-first", "cuts": False}, {"selection": "strong"}], ids=str
)
@pytest.mark.mostly_slow
def test_options(options):
    nodes = 0
    for seed in range(24):
        case = random_case(seed, ["convex", "rejection", "linear", "overflow"][seed % 4])
        solution = solve(case.model(), BARE | options)
        assert_solved(case, solution)
        nodes += solution.history[-1].nodes
    assert nodes > 48


@pytest.mark.parametrize("solver", [name for name in installed_solvers() if find_solver(name).duals])
@pytest.mark.mostly_slow
def test_every_solver(solver):
    for seed, kind in enumerate(["linear", "design", "disjoint", "infeasible", "least-load"]):
        case = random_case(seed, kind, 2 if kind == "linear" else 1)
        assert_solved(case, solve(case.model(), BARE, solver=solver))


@pytest.mark.parametrize("distort", DISTORTIONS)
def test_awkward_numbers(distort):
    for seed in range(4):
        case, model = distort(random.Random(seed), seed)
        assert_solved(case, solve(model, BARE, gap=1e-6))


def test_negative_cycles_are_priced_by_the_mip_solver(monkeypatch):
    monkeypatch.setattr(finder, "SEARCH_STEPS", 0)
    calls, by_solver = [], finder.PathFinder._by_solver
    monkeypatch.setattr(finder.PathFinder, "_by_solver", lambda *given: calls.append(1) or by_solver(*given))
    for seed, kind in enumerate(["reward-load", "reward-flow", "least-load"]):
        case = random_case(seed, kind, [1, 2, None][seed])
        assert_solved(case, solve(case.model(), BARE))
    assert calls


@pytest.mark.parametrize("columns", ["paths", "trees"])
def test_the_relaxation_is_that_of_arc_node(columns):
    for seed in range(12):
        case = random_case(seed, ["linear", "convex", "congestion", "allowed", "design", "overflow"][seed % 6])
        expected = fd.solve(case.model(), "arc-node", "direct", relax=True)
        solution = solve(case.model(), {"columns": columns}, relax=True)
        assert (solution.status, solution.bound) == (expected.status, pytest.approx(expected.bound, abs=1e-6))


def test_cover_cuts_raise_the_root_bound():
    network = fd.Network([("s", "t", 10, 1), ("s", "t", 30, 5)], [("s", "t", 6)] * 3)
    bounds = [
        solve(fd.model(network, "linear"), BARE | {"cuts": cuts, "node_limit": 1}).bound for cuts in (False, True)
    ]
    assert bounds[0] < bounds[1] == pytest.approx(66)


def crowded(objective, seed=0):
    rng, network = random.Random(seed), fd.Network()
    for arc in fd.generators.lamothe_grid(5, seed=seed).arcs.values():
        network.add_arc(
            arc.tail, arc.head, rng.randint(150, 400) // (3 if objective == "overflow" else 1), rng.randint(0, 9)
        )
    while len(network.demands) < 300:
        network.add_demand(*rng.sample(range(25), 2), rng.choice([0, *range(1, 30)]))
    return network


@pytest.mark.parametrize("objective", ["linear", "overflow"])
@pytest.mark.parametrize("options", [{}, {"estimate": False}, {"columns": "trees"}], ids=str)
@pytest.mark.mostly_slow
def test_many_splittable_demands(objective, options):
    model = fd.model(crowded(objective), objective, paths=None)
    expected = fd.solve(model, "aggregated", "direct")
    solution = solve(model, options)
    assert expected.objective > 0
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(expected.objective, rel=1e-6))
    assert max(entry.bound or 0 for entry in solution.history) <= expected.objective * (1 + 1e-9)


def test_the_estimate_can_finish_alone(monkeypatch):
    monkeypatch.setattr("flowdsl.solvers.bounds.equilibrium.estimate.EASY_MASTER", 0)
    model = fd.model(crowded("linear"), "linear", paths=None)
    optimum, solution = fd.solve(model, "aggregated", "direct").objective, solve(model, gap=1e-3)
    assert (solution.status, solution.history[-1].iterations) == ("optimal", 0)
    assert solution.bound <= optimum <= solution.objective <= optimum * 1.001


def test_many_demands_that_do_not_fit():
    assert solve(fd.model(crowded("linear").scaled(capacity=0.2), "linear", paths=None)).status == "infeasible"


def test_prices_are_those_of_the_compact_model():
    m = fd.model(fd.Network([("s", "t", 4, 1), ("s", "t", 9, 3), ("s", "t", 20, 7)], [("s", "t", 10)]), "linear", None)
    m.own = pyo.Constraint(expr=m.routing.load[1] <= 5)
    prices = solve(m).prices
    assert prices["capacity"] == pytest.approx({0: 6, 1: 0, 2: 0})
    assert prices["rows"] == pytest.approx({"own": -4})
    assert prices["routing.load"] == pytest.approx({0: 7, 1: 7, 2: 7})


def test_the_last_master_holds_the_solution():
    case = random_case(0, "linear")
    master = solve(case.model()).master()
    pyo.SolverFactory("highs").solve(master)
    assert pyo.value(master.goal) == pytest.approx(case.optimum)


def test_refusals():
    m = fd.model(fd.examples.load("islands"), "linear")
    for settings, words in [
        ({"formulation": "BM2"}, "no columns"),
        ({"formulation": "path", "options": {"candidates": 2}}, "use method direct"),
        ({"options": {"columns": "trees"}}, "paths=None"),
        ({"options": {"branching": "coin"}}, "divergence"),
        ({"options": {"cuts": "no"}}, "True or False"),
    ]:
        with pytest.raises(fd.InputError, match=words):
            solve(m, **settings)
    m.square = pyo.Constraint(expr=next(iter(m.routing.load.values())) ** 2 <= 9)
    with pytest.raises(fd.Unsupported, match="constraint square"):
        solve(m)


def test_the_same_seed_and_limit_give_the_same_routes():
    model = fd.model(fd.examples.load("islands"), "fortz-thorup")
    first, second = (solve(model, {"iteration_limit": 60}, seed=3) for _ in range(2))
    assert first.routes == second.routes != []


def test_a_network_with_no_arcs():
    assert solve(fd.model(fd.Network(demands=[("a", "a", 1)], nodes=["a"]), "overflow")).objective == 0


def test_a_tiny_second_term_does_not_upset_the_scaling():
    m = fd.model(crowded("linear"), "congestion", paths=None)
    optimum = fd.solve(m, "aggregated", "direct").objective
    m.cost = fd.ArcCost(m.routing, fd.costs.Linear())
    m.goal.expr = m.congestion.total + 1e-14 * m.cost.total
    solution = solve(m, gap=1e-6)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=1e-5))
