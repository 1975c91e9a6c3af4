"""An infeasible model is explained in the network's terms."""

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.cli import main
from tests.flowdsl.small import cheapest, diamond, priced
from tests.oracle import KINDS, random_case


def why(model):
    solution = fd.solve(model)
    assert solution.status == "infeasible"
    return solution.explain()


def two_lanes(*amounts, periods=None):
    arcs = [("in", "s", "a", 100), ("north", "a", "t", 5), ("south", "a", "t", 5)]
    network = fd.Network(periods=periods)
    for name, tail, head, capacity in arcs:
        network.add_arc(tail, head, capacity, id=name)
    for name, amount in zip("xyz", amounts, strict=False):
        network.add_demand("s", "t", amount, id=name)
    return network


def test_a_demand_with_no_path():
    network = diamond()
    network.add_demand("t", "s", 4, id="back")
    found = why(cheapest(network))
    assert (found.no_path, found.served, found.left_out) == (["back"], 11, {"back": 4})
    assert "demand 'back' (t to s)" in str(found)


def test_a_demand_with_no_path_that_is_wide_enough():
    found = why(cheapest(two_lanes(7, 1)))
    assert (found.too_narrow, found.path_limit, found.served) == ({"x": 5}, True, 1)
    assert list(found.extra_capacity.values()) == [2]


def test_a_hop_limit_keeps_a_demand_off_its_wide_path():
    network = fd.Network([("s", "t", 2), ("s", "a", 9), ("a", "t", 9)], [("s", "t", 3)])
    assert why(cheapest(network, max_hops=1)).too_narrow == {0: 2}


def test_only_the_path_limit_is_at_fault():
    found = why(cheapest(two_lanes(3, 3, 3)))
    assert (found.path_limit, found.bottleneck, found.served) == (True, [], 6)
    assert sum(found.extra_capacity.values()) == 1
    assert "Only the limit on paths" in str(found)


@pytest.mark.parametrize("objective", ["linear", "kleinrock"])
@pytest.mark.parametrize("paths", [1, 2, None])
def test_the_bottleneck_and_by_how_much(paths, objective):
    found = why(fd.model(two_lanes(4, 4, 4), objective, paths))
    assert (found.bottleneck, found.congestion) == (["north", "south"], pytest.approx(1.2))
    assert not found.path_limit
    assert sum(found.extra_capacity.values()) == pytest.approx(3 if paths == 1 else 2, abs=1e-3)
    assert found.served == pytest.approx(8 if paths == 1 else 10, abs=1e-3)


def test_the_end_of_a_cost_is_not_called_capacity():
    network = fd.Network([("s", "t")], [("s", "t", 5)] * 2)
    found = why(priced(fd.costs.PiecewiseLinear([4, 9], [1, 10]), network))
    assert found.extra_capacity == {0: pytest.approx(1)}
    assert "higher limits on the loads than 'cost' sets: 1 on arc 0 (s to t)" in str(found)


def test_a_fixed_variable_in_the_conflict_is_named():
    m = cheapest()
    m.y = pyo.Var(domain=pyo.Binary)
    m.y.fix(0)
    m.paid = pyo.Constraint(expr=m.cost.total <= 99 * m.y)
    assert "y is fixed at 0" in str(why(m))


def test_the_period_is_named():
    found = why(cheapest(two_lanes([1, 4], [1, 4], [1, 4], periods=2)))
    assert found.bottleneck == [("north", 1), ("south", 1)]
    assert [period for _, period in found.left_out] == [1]


def test_the_rows_that_conflict():
    m = cheapest()
    m.harmless = pyo.Constraint(list(m.routing.arcs), rule=lambda m, a: m.routing.load[a] <= 50)
    m.lease = pyo.Var(domain=pyo.Binary)
    m.leased = pyo.Constraint(expr=m.routing.load["sb"] <= 10 * m.lease)
    m.budget = pyo.Constraint(expr=7 * m.lease <= 5)
    m.routing.load["st"].fix(0)
    found = why(m)
    assert (found.conflict, found.served) == (["leased", "budget", "routing.load[st]", "capacity"], 6)
    assert m.harmless["sa"].active and m.routing.load["st"].fixed and m.goal.active and not m.routing.optional


def test_a_row_on_a_total():
    m = cheapest()
    m.cheap = pyo.Constraint(expr=m.cost.total <= 30)
    found = why(m)
    assert (found.conflict, found.path_limit) == (["cheap", "capacity"], True)


def test_a_flow_over_time():
    found = why(fd.model(two_lanes(30), "makespan", 2, horizon=3))
    assert (found.served, sum(found.extra_capacity.values())) == (pytest.approx(20), pytest.approx(5))
    assert "The horizon of 3 is too short" in str(found)


def test_there_must_be_something_to_explain():
    with pytest.raises(fd.InputError, match="the status is optimal"):
        fd.solve(cheapest()).explain()
    m = cheapest(two_lanes(7))
    solution = fd.solve(m)
    assert "solution.explain()" in str(solution)
    m.capacity.deactivate()
    assert "has a solution" in str(solution.explain())


def test_no_time_leaves_questions_open():
    found = fd.solve(cheapest(two_lanes(3, 3, 3))).explain(time_limit=0)
    assert (found.path_limit, found.served) == (None, None)
    assert "left open" in str(found)


@pytest.mark.filterwarnings("ignore::flowdsl.FlowdslWarning")
@pytest.mark.slow
def test_every_infeasible_case_gets_a_cause():
    cases = (random_case(seed, kind=kind, paths=1) for kind in KINDS for seed in range(12))
    infeasible = [case for case in cases if case.optimum is None]
    assert len(infeasible) > 5
    for case in infeasible:
        found = why(case.model())
        assert found.no_path or found.conflict or found.extra_capacity, (case, found)
        assert "left open" not in str(found), (case, found)


def test_the_command_line_prints_it(tmp_path, capsys):
    two_lanes(4, 4, 4).write(file := tmp_path / "lanes.json")
    assert main(["solve", str(file), "--objective", "linear", "--output", str(tmp_path / "out.json")]) == 3
    assert "The bottleneck is arc 'north' (a to t), arc 'south' (a to t)" in capsys.readouterr().out
    assert "120% of its capacity" in (tmp_path / "out.json").read_text()
