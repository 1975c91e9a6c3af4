"""Every method for flows over time, against the full model over all paths."""

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.network import layer
from flowdsl.solvers.over_time import master
from tests.oracle.timed import GOALS, crowded_case, timed_case

EXACT = ["auto", "direct", "branch-and-price"]


def three_lanes(paths, horizon=None, transit=1):
    network = fd.Network()
    for middle in "abc":
        network.add_arc("s", middle, 1, transit=transit, id=f"s{middle}")
        network.add_arc(middle, "t", 1, transit=transit, id=f"{middle}t")
    network.add_demand("s", "t", 3, id="d")
    return fd.model(network, "makespan", paths, horizon=horizon)


def near(case):
    return pytest.approx(case.optimum, rel=1e-5, abs=1e-5 * min(1, case.scale))


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(("seed", "goal"), list(enumerate([*GOALS, *GOALS, *["makespan"] * 10], 1)))
@pytest.mark.mostly_slow
def test_exact_methods_equal_the_full_model(seed, goal, method):
    case = timed_case(seed, goal)
    solution = fd.solve(case.model(), method=method, gap=0)
    if case.optimum is None:
        assert solution.status == "infeasible"
    else:
        assert (solution.status, solution.objective, solution.bound) == ("optimal", near(case), near(case))
        assert solution.check()


@pytest.mark.parametrize(
    ("settings", "proves"),
    [
        ({"method": "VLNS", "options": {"iterations": 2}}, True),
        ({"method": "timed-RR", "options": {"iterations": 2}}, True),
        ({"method": "free-flow"}, True),
        ({"method": "direct", "formulation": "time-expanded"}, True),
        ({"method": "direct", "formulation": "QMCKSFP", "options": {"candidates": 1}}, False),
    ],
    ids=["VLNS", "timed-RR", "free-flow", "time-expanded", "QMCKSFP"],
)
@pytest.mark.mostly_slow
def test_other_methods_keep_to_their_side_of_the_optimum_and_mostly_reach_it(settings, proves):
    reached = 0
    for seed in range(30, 38):
        case = timed_case(seed, "makespan")
        solution = fd.solve(case.model(), **settings)
        if proves or solution.bound is not None:
            assert solution.bound == near(case), seed  # the free flow of each of these cases is tight
        if solution.objective is None:
            assert solution.status == "unknown", seed
        else:
            assert solution.check() and solution.objective >= case.optimum, seed
            reached += solution.objective == case.optimum
    assert reached >= 5


@pytest.mark.parametrize("method", [*EXACT, "VLNS", "timed-RR"])
@pytest.mark.parametrize(("paths", "makespan"), [(3, 2), (2, 3), (1, 4)])
def test_the_makespans_of_three_lanes(paths, makespan, method):
    options = None if method in EXACT else {"iterations": 2}
    assert fd.solve(three_lanes(paths), method=method, options=options).objective == makespan


def test_the_free_flow_is_a_bound():
    solution = fd.solve(three_lanes(1), method="free-flow")
    assert (solution.status, solution.bound) == ("unknown", 2)


@pytest.mark.parametrize("method", EXACT)
def test_zero_transit_times(method):
    assert [fd.solve(three_lanes(k, transit=0), method=method).objective for k in (3, 2, 1)] == [0, 1, 2]


@pytest.mark.parametrize("method", EXACT)
def test_a_horizon_that_is_too_short_names_the_least(method):
    solution = fd.solve(three_lanes(1, horizon=2), method=method)
    assert solution.status == "infeasible"
    assert "the bounds allow none below 4" in str(solution)


def test_a_horizon_that_is_too_large_is_refused_with_advice():
    with pytest.raises(fd.Unsupported, match="coarser step"):
        three_lanes(1, horizon=10**9)
    with pytest.raises(fd.Unsupported, match="coarser step"):
        fd.solve(fd.model(fd.Network([("s", "t", 1)], [("s", "t", 1e9)]), "makespan"))


def test_the_schedule_and_the_arrivals():
    m = three_lanes(1, horizon=5)
    solution = fd.solve(m)
    (((demand, arcs), departures),) = solution.schedule.items()
    assert (demand, departures) == ("d", {0: 1, 1: 1, 2: 1})
    assert solution.arrivals == {"d": [0, 0, 1, 1, 1]}
    assert [pyo.value(m.routing.load[arcs[1], t]) for t in range(6)] == [0, 1, 1, 1, 0, 0]
    assert pyo.value(m.routing.arrived["d", 4]) == 1


def test_a_start_is_taken_up():
    first = fd.solve(three_lanes(2))
    assert fd.solve(three_lanes(2), start=first, time_limit=0).objective == 3


def test_waiting_by_circling_gives_only_a_bound():
    network = fd.Network(demands=[("s", "t", 2)], arcs=[("s", "a", 2), ("a", "b", 1), ("b", "a", 1), ("a", "t", 1)])
    m = fd.model(network, "makespan", None, horizon=4)
    m.only_at_first = pyo.Constraint(range(1, 5), rule=lambda m, t: m.routing.load[0, t] == 0)
    assert fd.solve(m).status == "infeasible"
    circling = fd.solve(m, "time-expanded")
    assert (circling.status, circling.bound) == ("unknown", 4)


@pytest.mark.parametrize(
    ("method", "formulation", "message"),
    [("reroute", None, "cannot take flows over time"), ("direct", "BM2", "Use path or time-expanded")],
)
def test_what_is_not_for_time_is_refused(method, formulation, message):
    with pytest.raises(fd.Unsupported, match=message):
        fd.solve(three_lanes(1), formulation, method)


def test_the_checker_walks_through_time():
    solution = fd.solve(three_lanes(1))
    solution.routes[:] = [route._replace(departure=0) for route in solution.routes]
    with pytest.raises(fd.CheckError, match="above its capacity"):
        solution.check()


@pytest.mark.slow
def test_the_horizon_search_proves_only_what_holds_where_demands_compete():
    mips = 0
    for case in map(crowded_case, range(28)):
        solution = fd.solve(case.model())
        mips += solution.history[-1].nodes
        assert solution.status == "optimal", case
        assert case.within(round(solution.objective) - 1) is None, case
    assert mips


@pytest.mark.parametrize(
    "use",
    [
        lambda routing: routing.load["sa", :],
        lambda routing: routing.load.setub(1),
        lambda routing: sum(routing.arrived.values()),
        lambda routing: list(routing.load),
        lambda routing: setattr(routing.load, "domain", pyo.Integers),
    ],
)
def test_without_a_horizon_no_use_of_the_steps_goes_unnoticed(use):
    with pytest.raises(fd.InputError, match="give the TimedRouting a horizon"):
        use(three_lanes(1).routing)


def test_flow_and_a_start_without_departures_are_refused():
    with pytest.raises(fd.InputError, match="has no flow"):
        three_lanes(1, horizon=5).routing.flow["d", "sa"]
    with pytest.raises(fd.InputError, match="needs departures"):
        fd.solve(three_lanes(1), start={"d": ["sa", "at"]})


@pytest.mark.parametrize(("most", "objective"), [(1000, 3), (3, 3), (2.5, None)])
def test_the_horizon_search_settles_a_deadline_or_an_idle_row(most, objective):
    m = three_lanes(2, horizon=9)
    m.makespan.total.setub(most)
    m.makespan.total.domain = pyo.NonNegativeIntegers
    m.idle = pyo.Constraint(expr=m.routing.load["sa", 0] <= 50)
    solution = fd.solve(m)
    assert (solution.objective, solution.method) == (objective, "horizon search")
    assert solution.status == ("optimal" if objective else "infeasible")


@pytest.mark.parametrize(("horizon", "objective"), [(2, None), (4, 3)])
def test_a_short_horizon_is_built_although_one_path_would_take_too_long(horizon, objective, monkeypatch):
    monkeypatch.setattr(layer, "MOST_STEPS", 10)
    network = fd.Network([("s", "t", 1)] * 5, [("s", "t", 15)])
    solution = fd.solve(fd.model(network, "makespan", None, horizon=horizon))
    assert (solution.status, solution.objective) == ("optimal" if objective else "infeasible", objective)


@pytest.mark.parametrize(
    ("options", "by_time"), [({}, True), ({"branching": "quickest"}, True), ({"branching": "largest"}, False)]
)
def test_branching_takes_the_quickest_paths_unless_told_otherwise(options, by_time, monkeypatch):
    network = fd.Network()
    for name, transit in zip("abc", (1, 2, 3), strict=True):
        network.add_arc("s", "t", 10, cost=transit, transit=transit, id=name)
    network.add_demand("s", "t", 6)
    m = fd.model(network, "makespan", 1, horizon=4)
    m.spread = pyo.ConstraintList()
    m.short = pyo.Var(range(3), bounds=(0, None))
    for i, name in enumerate("abc"):  # the relaxation sends more on the slower arcs
        m.spread.add(sum(m.routing.load[name, t] for t in range(5)) + m.short[i] >= i + 1)
    m.goal.expr = sum(m.short.values())
    branched, real = [], master.forbid_paths
    monkeypatch.setattr(master, "forbid_paths", lambda *given: branched.append(given[2]) or real(*given))
    assert fd.solve(m, method="branch-and-price", options=options).objective == pytest.approx(3)
    paths, shares = map(list, zip(*branched[0], strict=True))
    assert (paths == sorted(paths), shares == sorted(shares, reverse=True)) == (by_time, not by_time)


def test_a_branching_rule_for_static_flows_is_refused():
    with pytest.raises(fd.Unsupported, match="'quickest', 'largest'"):
        fd.solve(three_lanes(1), method="branch-and-price", options={"branching": "partition"})
