import io
import warnings

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.solvers.backends import installed_solvers
from tests.flowdsl.small import cheapest, diamond, direct, priced

needs_scip = pytest.mark.skipif("scip" not in installed_solvers(), reason="needs pyscipopt")


def test_what_a_solution_holds():
    solution = direct(cheapest())
    assert (solution.status, solution.stopped_by, solution.objective, solution.bound) == ("optimal", "finished", 32, 32)
    assert [(route.demand, solution.nodes(route)) for route in solution.routes] == [("x", [*"sat"]), ("y", [*"sbt"])]
    assert (solution.loads["sb"], solution.totals, solution.prices) == (5, {"cost": 32}, {})
    assert "direct on arc-node, with highs" in str(solution)


def test_solving_changes_only_values():
    m = priced(fd.costs.FortzThorup(), diamond())
    m.lease = pyo.Var(domain=pyo.Binary)
    m.unused = pyo.Var(initialize=7)
    m.leased = pyo.Constraint(expr=m.routing.flow["x", "sa"] <= m.lease)

    def snapshot():
        entries = [entry for family in (m.routing.flow, m.routing.load) for entry in family.touched()]
        variables = [(v.name, v.bounds, v.fixed, v.domain) for v in (m.lease, m.cost.total, *entries)]
        return variables, [(c.name, c.active) for c in m.component_objects()], str(m.goal.expr), str(m.leased.expr)

    before = snapshot()
    for formulation, relax in [("SM", False), ("BM2", True), ("aggregated", True)]:
        direct(m, formulation, relax=relax)
        fd.formulate(m, formulation, relax=relax)
    assert snapshot() == before
    assert m.unused.value == 7


def test_solving_again_sees_edits():
    m = cheapest()
    m.most = pyo.Param(initialize=8, mutable=True)
    m.row = pyo.Constraint(expr=m.routing.load["sa"] <= m.most)
    first = direct(m)
    m.most = 5
    assert (first.objective, direct(m).objective) == (32, 34)
    assert first.check()
    m.row.deactivate()
    m.capacity.deactivate()
    with pytest.warns(fd.FlowdslWarning):
        assert direct(m).objective == 22


def test_no_values_are_left_from_an_earlier_solve():
    m = cheapest()
    direct(m)
    m.budget = pyo.Constraint(expr=m.cost.total <= 31)
    solution = direct(m)
    assert (solution.status, solution.objective, solution.bound, solution.routes) == ("infeasible", None, None, [])
    assert m.cost.total.value is m.routing.load["sa"].value is None


def test_a_demand_with_no_path_is_named():
    solution = direct(cheapest(forbidden={"y": ["at", "bt", "st"]}))
    assert solution.status == "infeasible"
    assert "demand 'y'" in solution.notes[0]


def test_a_demand_of_zero_needs_no_path_but_takes_one_if_it_can():
    network = diamond()
    network.add_demand("t", "s", 0, id="back")
    network.add_demand("a", "t", 0, id="on")
    solution = direct(cheapest(network))
    assert solution.objective == 32
    assert {route.demand: route.arcs for route in solution.routes if not route.amount} == {"back": (), "on": ("at",)}


@pytest.mark.parametrize("formulation", ["arc-node", "BM1", "SM"])
def test_no_demands(formulation):
    solution = direct(priced(fd.costs.FortzThorup(), diamond([])), formulation)
    assert (solution.status, solution.objective) == ("optimal", 0)


def test_without_an_objective_any_solution_is_optimal():
    m = cheapest()
    del m.goal
    solution = direct(m)
    assert (solution.status, len(solution.routes)) == ("optimal", 2)


def test_ranked_levels_are_minimised_in_order():
    m = cheapest(diamond([6, 5, 30]), optional=True)
    m.rejected = fd.Rejection(m.routing)
    del m.goal
    m.goal = fd.Ranked(m.rejected.total, m.cost.total, -m.routing.load["sb"])
    solution = direct(m)
    assert (solution.status, solution.levels, solution.bound) == ("optimal", [30, 32, -5], -5)


def test_maximising():
    m = cheapest()
    m.goal.sense = pyo.maximize
    solution = direct(m)
    assert (solution.status, solution.objective, solution.bound) == ("optimal", 99, 99)
    assert solution.history[-1].objective == 99


@pytest.mark.parametrize("paths", [1, None])
@pytest.mark.parametrize(("amount", "status"), [(6, "unbounded"), (60, "infeasible")])
def test_a_free_gain(paths, amount, status):
    m = cheapest(diamond([amount]), paths)
    m.gain = pyo.Var()
    m.goal.expr -= m.gain
    solution = direct(m)
    assert (solution.status, solution.objective, solution.bound) == (status, None, None)


def test_a_time_limit_is_a_status():
    solution = direct(cheapest(), time_limit=0)
    assert (solution.status, solution.stopped_by, solution.objective) == ("unknown", "time_limit", None)


DEAR = {"x": ["st"], "y": ["st"]}


def test_a_callback_can_stop_at_the_start():
    seen = []
    solution = direct(cheapest(), start=DEAR, callback=lambda progress: seen.append(progress) or True)
    assert (solution.status, solution.stopped_by, solution.objective) == ("feasible", "callback", 99)
    assert (seen[0].event, seen[0].objective) == ("solution", 99)


def test_the_log_goes_to_a_stream():
    direct(cheapest(), log=(stream := io.StringIO()))
    assert "32" in stream.getvalue()


def test_a_start_is_improved_on_and_survives_new_amounts():
    first = direct(cheapest(), start=DEAR)
    assert (first.history[0].objective, first.objective) == (99, 32)
    for start in (first, first.routes):
        assert direct(cheapest(diamond([1, 1])), start=start).history[0].objective == 6


def test_a_start_gets_values_for_the_users_variables():
    m = cheapest()
    m.lease = pyo.Var(domain=pyo.Binary)
    m.leased = pyo.Constraint(expr=m.routing.load["st"] <= 1e9 * m.lease)
    m.goal.expr += 100 * m.lease
    solution = direct(m, start=DEAR, time_limit=0)
    assert (solution.status, solution.objective, m.lease.value) == ("feasible", 199, 1)


@pytest.mark.parametrize("start", [{"x": ["sa", "at"], "y": ["sa", "at"]}, {"x": ["st"]}, {"x": ["zz"], "w": []}])
def test_a_bad_start_is_a_warning(start):
    with pytest.warns(fd.FlowdslWarning, match="start is not a solution"):
        assert direct(cheapest(), start=start).objective == 32


@pytest.mark.parametrize("start", [{"x": 3}, {"x": "st"}, {"x": [["st"]]}, "st", 3, [fd.Route(["x"], ("st",), 6)]])
def test_a_start_of_the_wrong_shape(start):
    with pytest.raises(fd.InputError, match="start"):
        direct(cheapest(), start=start)


@pytest.mark.parametrize("formulation", ["arc-node", "aggregated"])
@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("scale", [1, 1e9])
def test_prices_are_derivatives(formulation, sense, scale):
    def solved(more_capacity=0.0, more_limit=0.0):
        network = fd.Network([("s", "t", 4 + more_capacity, 1), ("s", "t", 9, 3), ("s", "t", 9, 7)], [("s", "t", 10)])
        m = cheapest(network.scaled(scale, scale), None)
        m.row = pyo.Constraint(expr=m.routing.load[1] <= (5 + more_limit) * scale)
        m.goal.expr, m.goal.sense = sense * m.cost.total, sense
        return direct(m, formulation)

    base, step = solved(), 0.01 * scale
    saving = sense * (base.objective - solved(more_capacity=0.01).objective) / step
    assert base.prices["capacity"] == pytest.approx({0: saving, 1: 0, 2: 0}) == {0: 6, 1: 0, 2: 0}
    assert base.prices["rows"]["row"] == pytest.approx((solved(more_limit=0.01).objective - base.objective) / step)
    assert base.prices["routing.load"] == pytest.approx({0: 7, 1: 7, 2: 7})


def test_a_relaxation_is_marked():
    solution = direct(cheapest(), relax=True)
    assert (solution.relaxed, solution.status) == (True, "optimal")
    assert solution.objective == solution.bound == pytest.approx(28)


def test_unused_capacities_get_a_warning():
    m = priced(fd.costs.Linear(), diamond())
    with pytest.warns(fd.FlowdslWarning, match="no block uses them"):
        direct(m)
    m.own = pyo.Constraint(m.routing.arcs, rule=lambda m, a: m.routing.load[a] <= m.routing.network.arcs[a].capacity)
    with warnings.catch_warnings():
        warnings.simplefilter("error", fd.FlowdslWarning)
        assert direct(m).objective == 32


def test_routings_inside_the_users_blocks():
    m = pyo.ConcreteModel()
    m.part = pyo.Block([1, 2])
    for i, amount in [(1, 6), (2, 5)]:
        m.part[i].routing = fd.Routing(diamond([amount]))
    routings = [part.routing for part in m.part.values()]
    m.capacity, m.cost = fd.Capacity(routings), fd.ArcCost(routings, fd.costs.Linear())
    m.goal = pyo.Objective(expr=m.cost.total)
    solution = direct(m)
    assert (solution.objective, solution.of(routings[1]).loads["sb"]) == (32, 5)


def quadratic():
    m = cheapest(paths=None)
    m.disc = pyo.Constraint(expr=m.routing.load["sa"] ** 2 <= 9)
    return m, 3 * 2 + 8 * 4


@pytest.mark.parametrize(
    "relation",
    [lambda x, y: x**2 >= 9, lambda x, y: (x - 3) ** 2 <= 1, lambda x, y: x * y <= 9, lambda x, y: 1 / x <= 1],
)
def test_a_nonlinear_row_that_may_reward_load_is_seen(relation):
    m = cheapest(paths=None)
    m.free = pyo.Var()
    m.row = pyo.Constraint(expr=relation(m.routing.load["sa"], m.free))
    with pytest.raises(fd.Unsupported, match="constraint row rewards load"):
        fd.formulate(m)


def ordered_set():
    m = cheapest(paths=None)
    m.bought = pyo.Var(["sa", "sb"], bounds=(0, 20))
    m.within = pyo.Constraint(["sa", "sb"], rule=lambda m, a: m.routing.load[a] <= m.bought[a])
    m.either = pyo.SOSConstraint(var=m.bought, sos=1)
    return m, 8 * 2 + 3 * 9


@needs_scip
@pytest.mark.parametrize("make", [ordered_set, quadratic])
def test_nonlinear_rows_on_scip(make):
    m, optimum = make()
    solution = direct(m, solver="scip")
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=1e-5))


@pytest.mark.parametrize(("make", "part"), [(ordered_set, "either"), (quadratic, "disc")])
def test_nonlinear_rows_are_refused_by_highs(make, part):
    with pytest.raises(fd.Unsupported, match=f"(?s){part}.*scip"):
        direct(make()[0])


@pytest.mark.parametrize(("paths", "least"), [(None, 11 / 38), (1, 1 / 2)])
def test_above_least_congestion(paths, least):
    network = fd.above_least_congestion(diamond(), 0.1, paths)
    assert network.arcs["sa"].capacity == pytest.approx(8 * least * 1.1)
    assert direct(fd.model(network, "congestion", paths)).objective == pytest.approx(1 / 1.1)
