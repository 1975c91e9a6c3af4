"""The search, its bound, the paper's solvers and the rolling horizon, against enumeration."""

import dataclasses
import math

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.problem.problem import Problem
from flowdsl.solvers.bounds.volume import Volume, can_use_volume
from flowdsl.solvers.compiled.cache import compile_problem
from flowdsl.solvers.methods import formulation_choice, stages
from flowdsl.solvers.methods import periods as period_methods
from flowdsl.solvers.rounding.relaxation import Relaxation
from flowdsl.solvers.runtime.tracker import Tracker
from tests.oracle import assert_solved, changing_case

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")

SEARCHED = ["overflow", "convex", "linear", "rejection", "ranked", "hops", "allowed"]
PAPER = ["SRR-arc-node", "SRR-arc-path", "SRR-restricted", "SRR-path-sequence", "SRR-path-sequence-restricted"]
PAPER += ["B&B-restricted-short", "restricted-branch-and-bound"]


def drifting(periods=4):
    return fd.generators.lamothe_periods(fd.generators.lamothe_grid(2, witness=True), periods, probability=0.1)


@pytest.mark.parametrize("kind", SEARCHED)
@pytest.mark.mostly_slow
def test_reroute_mostly_finds_the_optimum_and_its_bound_holds(kind):
    cases = [changing_case(seed, kind, [1, 1e-4, 1e6][seed % 3]) for seed in range(12)]
    cases, hits = [case for case in cases if case.optimum is not None], 0
    for case in cases:
        solution = fd.solve(case.model(), method="reroute", options={"iterations": 8000})
        assert kind == "ranked" if solution.bound is None else solution.bound <= case.optimum + case.tolerance, case
        hits += solution.levels == pytest.approx(case.levels, abs=case.tolerance)
    assert hits >= 0.75 * len(cases) > 3


def volume_bound(problem, objective):
    tracker = Tracker()
    tracker.improve(objective)
    Volume(problem, tracker).run()
    return tracker.bound


def without_grain(problem):
    return dataclasses.replace(problem, grain=0 * problem.grain)


@pytest.mark.parametrize("kind", ["overflow", "convex", "linear", "rejection", "hops"])
@pytest.mark.mostly_slow
def test_the_lagrangian_bound_is_below_the_relaxation_and_mostly_near_it(kind):
    shares = []
    for case in (case for seed in range(8) if (case := changing_case(seed, kind, periods=2)).optimum is not None):
        problem = compile_problem(Problem(case.model()))
        assert can_use_volume(problem), case
        # Knowing which loads can occur may lift the bound above the relaxation.
        bound, plain = (volume_bound(each, case.optimum + 1) for each in (problem, without_grain(problem)))
        relaxed = fd.solve(case.model(), "path-sequence", relax=True).bound
        assert plain <= relaxed + 1e-6 and bound <= case.optimum + 1e-6, case
        shares.append(min(bound, plain) / relaxed if relaxed else 1.0)
    assert sorted(shares)[len(shares) // 2] > 0.9


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.slow
def test_auto_over_a_horizon_reaches_the_optimum(threads, monkeypatch):
    for module in (stages, formulation_choice):
        monkeypatch.setattr(module, "TINY", 0)
    for seed, kind in enumerate([*SEARCHED, "design", "congestion", "concave", "infeasible"]):
        case = changing_case(seed, kind, rows=seed % 3 == threads)
        assert_solved(case, fd.solve(case.model(), gap=1e-7, threads=threads))


def test_the_same_seed_and_iterations_give_the_same_routes():
    m = fd.model(drifting(), "path-changes")
    first, second = (fd.solve(m, method="reroute", seed=3, options={"iterations": 9000}) for _ in range(2))
    assert first.routes == second.routes != []


@pytest.mark.parametrize("method", [*PAPER, "SRR"])
@pytest.mark.mostly_slow
def test_the_papers_solvers_never_beat_the_optimum_and_often_reach_it(method):
    hits = 0
    for case in (case for seed in range(10) if (case := changing_case(seed)).optimum is not None):
        solution = fd.solve(case.model(), method=method)
        assert solution.check() and solution.objective >= case.optimum - 1e-9
        assert solution.bound is None or solution.bound <= case.optimum + 1e-6
        hits += solution.objective <= case.optimum + 1e-9
    assert hits >= 2


@pytest.mark.parametrize("method", PAPER)
@pytest.mark.mostly_slow
def test_the_papers_solvers_keep_most_paths(method):
    solution = fd.solve(fd.model(drifting(), "path-changes", penalty=200), method=method)
    assert 1 <= solution.ratios["path_change_ratio"] < 2


@pytest.mark.parametrize("kind", ["overflow", "ranked", "disjoint", "least-load"])
@pytest.mark.mostly_slow
def test_a_rolling_horizon_honours_rows_and_a_full_window_is_exact(kind):
    found = 0
    for seed in range(5):
        case = changing_case(seed, kind, periods=3)
        assert_solved(case, fd.solve(case.model(), window=3, gap=1e-7))
        for window in (1, 2):
            solution = fd.solve(case.model(), method="direct", window=window)
            assert solution.bound is None and (solution.status != "infeasible" or case.optimum is None)
            if solution.objective is not None:
                found += solution.check()
                assert solution.levels[0] >= case.levels[0] - 1e-9
    assert found >= 4


def lookahead():
    """The cheap link fails in the last period, so only a window that sees that stays off it."""
    network = fd.Network(periods=3)
    network.add_arc("s", "t", 5, 0, id="cheap", active=[True, True, False])
    network.add_arc("s", "t", 5, 1, id="dear")
    network.add_demand("s", "t", 1)
    m = fd.model(network, "linear")
    m.changes = fd.PathChanges(m.routing, 10)
    m.goal.expr += m.changes.total
    return m


def test_a_wider_window_sees_further():
    assert [fd.solve(lookahead(), window=window).objective for window in (1, 2, 3, 9)] == [11, 11, 3, 3]


def test_a_row_over_several_periods_counts_the_routes_already_chosen():
    m = lookahead()
    m.budget = pyo.Constraint(expr=m.routing.load["cheap", 0] + m.routing.load["cheap", 1] <= 1)
    assert [route.arcs for route in fd.solve(m, window=1).routes] == [("cheap",), ("dear",), ("dear",)]
    m.lease = pyo.Var(bounds=(0, 1))
    m.goal.expr += m.lease
    with pytest.raises(fd.Unsupported, match="variable lease"):
        fd.solve(m, window=1)


def test_the_online_step_keeps_what_it_can():
    arcs = [{"id": name, "tail": "s", "head": "t", "capacity": 5} for name in "abc"]
    demands = [{"id": k, "source": "s", "target": "t", "amount": 4} for k in "xy"]
    today = fd.next_routes({"x": ["a"], "y": ["b"]}, fd.Network(arcs, demands))
    tomorrow = fd.next_routes(today, fd.Network(arcs[1:], demands))
    assert (today.objective, tomorrow.objective, tomorrow.status) == (0, 1, "optimal")
    assert [route.arcs for route in tomorrow.routes] == [("c",), ("b",)]
    with pytest.raises(fd.InputError, match="ids must match"):
        fd.next_routes({"z": ["a"]}, fd.Network(arcs, demands))


def test_the_report_gives_the_papers_ratios():
    network = fd.Network(periods=2)
    network.add_arc("s", "t", [10, 1], id="a")
    network.add_arc("s", "t", 6, id="b")
    network.add_arc("s", "u", id="c")
    network.add_demand("s", "t", 10, initial_path=["a"])
    network.add_demand("s", ["u", "s"], 10)
    solution = fd.solve(fd.model(network, "path-changes", allowed_share=0.05))
    assert solution.ratios == {"least_changes": 1, "path_change_ratio": 2, "overflow_ratio": (4 - 1) / 2}
    assert "path change ratio 2" in str(solution) and math.isclose(solution.objective, 5)


def forced_moves(demands):
    """Every demand must leave its initial path for the one other arc, so the relaxation splits none."""
    network = fd.Network(periods=1)
    network.add_arc("s", "t", 0, id="old")
    network.add_arc("s", "t", 1000, id="new")
    network.add_arc("s", "u", 1000, id="kept")
    for _ in range(demands):
        network.add_demand("s", "t", 10, initial_path=["old"])
        network.add_demand("s", "u", 5, initial_path=["kept"])
    return fd.model(network, "path-changes", allowed_share=0)


@pytest.mark.parametrize(
    ("method", "options", "solves"),
    [
        ("SRR-path-sequence", {}, 5),  # after every second of the twelve demands, except the last
        ("SRR-path-sequence", {"only_split": True}, 0),
        ("SRR-arc-path", {}, 0),
        ("SRR-arc-node", {}, 3),  # after every second of the six that move
        ("SRR-arc-node", {"only_split": True}, 0),
    ],
)
def test_which_demands_theta_counts(method, options, solves, monkeypatch):
    calls = []
    for owner, name in ((period_methods, "_relaxation"), (Relaxation, "first"), (Relaxation, "reoptimise")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, real=real: calls.append(0) or real(*given))
    assert fd.solve(forced_moves(6), method=method, options={"theta": 2, **options}).objective == 6
    assert len(calls) == 1 + solves
