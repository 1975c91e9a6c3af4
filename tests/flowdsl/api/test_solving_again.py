"""A solver object follows edits of a model, and agrees with a fresh solve after each."""

import os
import random

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.cli import main
from flowdsl.solvers.backends import SOLVERS, installed_solvers

SEEDS = range(*map(int, os.environ.get("FLOWDSL_SEEDS", "0:24").split(":")))
pytestmark = pytest.mark.filterwarnings("ignore::flowdsl.FlowdslWarning")


def two_roads(paths=None, **keywords):
    """A unit costs 2 by a and 4 by b."""
    arcs = [("s", "a", 8, 1), ("a", "t", 9, 1), ("s", "b", 10, 2), ("b", "t", 12, 2)]
    m = pyo.ConcreteModel()
    m.amount = pyo.Param([0, 1], initialize={0: 6, 1: 5}, mutable=True)
    m.size = pyo.Param([0], initialize=8, mutable=True)
    m.routing = fd.Routing(fd.Network(arcs, [("s", "t", 1)] * 2), paths, amounts=m.amount, **keywords)
    m.capacity = fd.Capacity(m.routing, capacity=m.size)
    m.cost = fd.ArcCost(m.routing, fd.costs.Linear())
    m.goal = pyo.Objective(expr=m.cost.total)
    return m


def test_amounts_and_capacities_follow_their_params():
    m, solver, found = two_roads(), pyo.SolverFactory("flowdsl"), []
    for amount, size in [(6, 8), (6, 5), (0, 5), (9, 9), (20, 9), (2, 9)]:
        m.amount[0], m.size[0] = amount, size
        solver.solve(m)
        found.append(solver.solution.objective)
    assert found == pytest.approx([28, 34, 10, 38, None, 14])
    assert solver.solution.method == "warm start"


def test_an_earlier_solution_keeps_its_own_amounts(tmp_path):
    m = two_roads()
    first = fd.solve(m)
    m.amount[0] = 1
    assert fd.solve(m).objective == pytest.approx(12)
    assert first.check()
    first.write(tmp_path / "first.json")
    two_roads().routing.network.write(tmp_path / "net.json")
    assert main(["check", str(tmp_path / "net.json"), "--solution", str(tmp_path / "first.json")]) == 0
    assert fd.solve(m).objective == pytest.approx(12)


def test_a_capacity_may_be_a_decision():
    m = two_roads(paths=1)
    m.del_component(m.capacity)
    m.cables = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.capacity = fd.Capacity(m.routing, capacity={0: 4 * m.cables, 1: 20})
    m.goal.expr += 3 * m.cables
    assert fd.solve(m).objective == pytest.approx(11 * 2 + 3 * 3)


def test_a_capacity_of_its_own_is_explained_as_a_constraint():
    m = two_roads()
    m.size[0] = 0
    assert "capacity.limit" in str(fd.solve(m).explain())


def test_amounts_by_period_and_over_time():
    m = pyo.ConcreteModel()
    m.amount = pyo.Param([0], [0, 1], initialize={(0, 0): 3, (0, 1): 4}, mutable=True)
    m.routing = fd.Routing(fd.Network([("s", "t", 9, 2)], [("s", "t", 1)], periods=2), amounts=m.amount)
    m.cost = fd.ArcCost(m.routing, fd.costs.Quadratic())
    m.goal = pyo.Objective(expr=sum(m.routing.load.values()) + 0 * m.cost.total)
    m.amount[0, 1] = 8
    assert fd.solve(m).objective == 11

    m = pyo.ConcreteModel()
    m.amount = pyo.Param(initialize=4, mutable=True)
    m.routing = fd.TimedRouting(fd.Network([("s", "t", 2)], [("s", "t", 1)]), amounts=m.amount)
    m.capacity, m.makespan = fd.Capacity(m.routing), fd.Makespan(m.routing)
    m.goal = pyo.Objective(expr=m.makespan.total)
    solver = pyo.SolverFactory("flowdsl")
    for amount, steps in [(4, 2), (10, 5), (2, 1)]:
        m.amount = amount
        solver.solve(m)
        assert solver.solution.objective == steps


@pytest.mark.parametrize(
    ("amounts", "message"),
    [({7: 1}, "no demand 7"), ([1], "lists 1 values for 2"), ({0: -1}, "amount of demand 0"), ("many", "text")],
)
def test_faulty_amounts_are_named(amounts, message):
    with pytest.raises(fd.InputError, match=message):
        fd.Routing(fd.Network([("s", "t")], [("s", "t", 1)] * 2), amounts=amounts)


def test_a_variable_amount_is_refused():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    with pytest.raises(fd.InputError, match="optional=True"):
        fd.Routing(fd.Network([("s", "t")], [("s", "t", 1)]), amounts=m.x)


@pytest.mark.parametrize("name", [name for name in installed_solvers() if SOLVERS[name].native and SOLVERS[name].duals])
def test_prices_are_those_of_a_fresh_solve(name):
    m, solver = two_roads(), pyo.SolverFactory("flowdsl", solver=name)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver.solve(m)
    m.narrow = pyo.Constraint(expr=2 * m.routing.load[1] <= 14)
    solver.solve(m)
    assert (solver.solution.method, m.dual[m.narrow]) == ("warm start", pytest.approx(-1))
    m.size[0] = 4
    solver.solve(m)
    fresh = fd.solve(m).prices
    assert fresh["capacity"][0] == pytest.approx(2)
    assert solver.solution.prices == {kind: pytest.approx(own) for kind, own in fresh.items()}


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.UnitInterval, pyo.Binary])
@pytest.mark.parametrize("penalty", [1e9, 1e12])
def test_a_large_penalty_hides_no_small_cost(domain, penalty):
    m, solver = two_roads(), pyo.SolverFactory("flowdsl")
    m.penalty, m.excess = pyo.Param(initialize=1, mutable=True), pyo.Var(domain=domain)
    m.soft = pyo.Constraint(expr=m.routing.load[2] <= 20 + m.excess)
    m.goal.expr += m.penalty * m.excess
    for size, m.penalty in [(2, 1), (1, 1), (8, penalty), (4, penalty), (6, penalty)]:
        m.size[0] = size
        solver.solve(m)
        assert (solver.solution.status, solver.solution.objective) == ("optimal", pytest.approx(44 - 2 * size))


def test_one_object_solves_different_models():
    solver = pyo.SolverFactory("flowdsl")
    for m in (two_roads(), fd.model(fd.examples.load("islands"), "congestion", None), two_roads(1), two_roads()):
        solver.solve(m)
        assert solver.solution.objective == pytest.approx(fd.solve(m).objective)


def random_model(draw):
    nodes, unit = draw.randint(3, 6), draw.choice([1, 1, 1e-3, 1e4])
    net = fd.Network(periods=draw.choice([None, None, None, 2]))
    for tail, head in [(v, (v + 1) % nodes) for v in range(nodes)] + [draw.sample(range(nodes), 2) for _ in range(7)]:
        net.add_arc(tail, head, draw.randint(6, 25) * unit, draw.randint(0, 9), undirected=draw.random() < 0.2)
    for _ in range(draw.randint(1, 5)):
        net.add_demand(*draw.sample(range(nodes), 2), 1)
    m, optional = pyo.ConcreteModel(), draw.random() < 0.3
    m.amount = pyo.Param(list(net.demands), initialize=lambda *_: draw.randint(1, 9) * unit, mutable=True)
    m.size = pyo.Param(list(net.arcs)[:5], initialize=12 * unit, mutable=True)
    m.price = pyo.Param(initialize=2, mutable=True)
    m.routing = fd.Routing(
        net, draw.choice([None, None, None, 1, 2]), draw.choice([None, None, 4]), optional, amounts=m.amount
    )
    m.capacity = fd.Capacity(m.routing, capacity=m.size if draw.random() < 0.7 else None)
    m.cost = fd.ArcCost(m.routing, draw.choice([fd.costs.Linear(), fd.costs.Linear(), fd.costs.FortzThorup()]))
    m.extra = pyo.Var(range(2), bounds=(0, 4), domain=draw.choice([pyo.Reals, pyo.Reals, pyo.Integers]))
    m.rows, goal = pyo.ConstraintList(), m.cost.total + m.price * unit * sum(m.extra.values())
    if optional:
        m.lost = fd.Rejection(m.routing)
        goal += 9 * m.lost.total
    m.peak = fd.Congestion(m.routing)
    m.goal = draw.choice(
        [pyo.Objective(expr=goal)] * 3 + [pyo.Objective(expr=-goal, sense=-1), fd.Ranked(m.peak.total, goal)]
    )
    return m, unit


def edit(m, unit, draw):
    load, flow = (draw.choice(list(family.values())) for family in (m.routing.load, m.routing.flow))
    extra = m.extra[draw.randrange(2)]
    match draw.randrange(10):
        case 0 | 1:
            m.amount[draw.choice(list(m.amount))] = draw.randint(0, 12) * unit
        case 2:
            m.size[draw.choice(list(m.size))] = draw.randint(0, 15) * unit
        case 3:
            m.price = draw.randint(-2, 9)
        case 4:
            other = draw.choice(list(m.routing.load.values()))
            m.rows.add(load + draw.choice([1, 2, -1]) * other <= (draw.randint(2, 9) + m.price * extra) * unit)
        case 5:
            m.rows.add(flow + extra >= 0.5 if draw.random() < 0.5 else flow <= 0.5)
        case 6 if len(m.rows):
            row = m.rows[draw.choice(list(m.rows))]
            row.deactivate() if row.active else row.activate()
        case 7:
            load.setub(draw.choice([None, 3 * unit, 0]))
        case 8:
            flow.fix(0)
        case _:
            extra.unfix() if extra.fixed else extra.fix(draw.randint(0, 2))


@pytest.mark.parametrize("seed", sorted({*SEEDS, 80}))  # at 80, a new row reorders variables of unlike sizes
@pytest.mark.mostly_slow
def test_any_sequence_of_edits_agrees_with_a_fresh_solve(seed):
    draw = random.Random(seed)
    (m, unit), solver = random_model(draw), pyo.SolverFactory("flowdsl", gap=1e-7)
    for _ in range(8):
        solver.solve(m)
        kept, fresh = solver.solution, fd.solve(m, gap=1e-7)
        assert kept.status == fresh.status
        assert kept.levels == pytest.approx(fresh.levels, rel=1e-5, abs=1e-6 * unit)
        assert kept.objective is None or kept.check()
        edit(m, unit, draw)
