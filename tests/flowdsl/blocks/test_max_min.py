"""Max-min fair shares, against programs on all the simple paths that use none of flowdsl."""

import json
import os
import random

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.optimize import linprog

import flowdsl as fd
from flowdsl.cli import main
from flowdsl.problem.problem import Problem
from flowdsl.solvers.methods import progressive_filling, stages
from tests.flowdsl.blocks.test_planning import random_network
from tests.oracle.planning import fair_on, fairest, simple_paths

SEEDS = range(*map(int, os.environ.get("FLOWDSL_SEEDS", "0:12").split(":")))
pytestmark = pytest.mark.filterwarnings("ignore::flowdsl.FlowdslWarning")


def shares_of(found):
    assert found.status == "optimal" and found.check()
    shares = sorted(found.of("routing").served.values())
    assert found.objective == pytest.approx(shares[0]) and found.bound == pytest.approx(shares[0], rel=2e-4, abs=1e-6)
    return shares


def random_case(seed, demands=7):
    draw = random.Random(seed)
    net = random_network(draw, demands=demands).scaled(capacity=draw.choice([0.2, 0.4, 0.7]))
    tunnels = draw.choice([None, None, 1, 3])
    return net, tunnels, {k: simple_paths(net, k)[:tunnels] for k in net.demands}


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(progressive_filling, "TINY", 0)
    monkeypatch.setattr(stages, "TINY", 0)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.mostly_slow
def test_every_way_agrees_with_a_program_on_all_paths(seed):
    net, tunnels, allowed = random_case(seed)
    m, expected = fd.model(net, "max-min", None, tunnels=tunnels), pytest.approx(fair_on(net, allowed), abs=1e-5)
    solver = pyo.SolverFactory("flowdsl")
    for _ in range(2):
        pyo.assert_optimal_termination(solver.solve(m))
        assert shares_of(solver.solution) == expected
    assert sorted(pyo.value(each) for each in m.routing.served.values()) == expected
    assert pyo.value(m.goal) == solver.solution.objective
    for formulation, method in [(None, "branch-and-price"), ("path", "direct")]:
        assert shares_of(fd.solve(m, formulation, method)) == expected


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.mostly_slow
def test_progressive_filling_agrees_in_any_unit(seed, unit, large):
    net, tunnels, allowed = random_case(seed, demands=12)
    found = fd.solve(fd.model(net.scaled(unit, unit), "max-min", None, tunnels=tunnels))
    assert found.method == "progressive filling"
    assert shares_of(found) == pytest.approx(fair_on(net, allowed), abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.mostly_slow
def test_with_a_budget_and_hop_limits(seed, large):
    net, _, _ = random_case(seed)
    m = fd.model(net, "max-min", None, max_hops=3)
    m.cost = fd.ArcCost(m.routing, fd.costs.Linear())
    m.budget = pyo.Constraint(expr=m.cost.total <= 60 + 5 * seed % 100)
    allowed = {k: [path for path in simple_paths(net, k) if len(path) <= 3] for k in net.demands}
    assert shares_of(fd.solve(m)) == pytest.approx(fair_on(net, allowed, 60 + 5 * seed % 100), abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.mostly_slow
def test_with_an_integer_choice_of_arcs(seed):
    """Only one of three arcs may be used."""
    net, _, _ = random_case(seed, demands=5)
    m, arcs = fd.model(net, "max-min", None), [0, 2, 4]
    m.open = pyo.Var(arcs, domain=pyo.Binary)
    m.used = pyo.Constraint(arcs, rule=lambda m, a: m.routing.load[a] <= 20 * m.open[a])
    m.one = pyo.Constraint(expr=sum(m.open.values()) <= 1)
    choices = (
        {k: [path for path in simple_paths(net, k) if not {*path} & {*arcs} - {a}] for k in net.demands} for a in arcs
    )
    expected = max(fairest(net, allowed, None) for allowed in choices)
    assert shares_of(fd.solve(m, gap=1e-7)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("paths", [1, 2])
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
@pytest.mark.mostly_slow
def test_with_few_paths_for_each_demand(seed, paths):
    net = random_network(random.Random(seed), demands=3 if paths == 2 else 6).scaled(capacity=0.6 / paths**2)
    allowed = {k: simple_paths(net, k)[:3] for k in net.demands}
    expected = fairest(net, allowed, paths)
    found = fd.solve(fd.model(net, "max-min", paths, tunnels=3), gap=1e-7)
    assert shares_of(found) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", [0, 1, 34, 48])
@pytest.mark.mostly_slow
def test_filling_and_duals_agree_where_sizes_differ_widely(seed, monkeypatch):
    """Some arcs are closed or unlimited, and some nodes cannot be passed."""
    draw, net = random.Random(seed), fd.Network()
    nodes, digits = draw.randint(8, 14), draw.choice([0, 1, 3, 5]) / 2
    for v in range(nodes):
        net.add_node(v, through=draw.random() > 0.08)
    for ends in [(v, (v + 1) % nodes) for v in range(nodes)] + [draw.sample(range(nodes), 2) for _ in range(2 * nodes)]:
        capacity = draw.choice([0, None, *[10 * 10 ** draw.uniform(-digits, digits)] * 12])
        net.add_arc(*ends, capacity, undirected=draw.random() < 0.4, active=draw.random() > 0.03)
    for _ in range(50):
        net.add_demand(*draw.sample(range(nodes), 2), 5 * 10 ** draw.uniform(-digits, digits))
    monkeypatch.setattr(progressive_filling, "TINY", 0)
    filled = fd.solve(m := fd.model(net, "max-min", None))
    monkeypatch.setattr(progressive_filling, "TINY", 1e18)
    assert filled.method == "progressive filling" != (by_duals := fd.solve(m)).method
    assert shares_of(filled) == pytest.approx(shares_of(by_duals), abs=1e-5)


def most_for(net, shares, raised):
    """By flows on arcs from each source: how much more the `raised` can send, if no smaller or equal share falls."""
    nodes, arcs, demands = list(net.nodes), list(net.arcs.values()), list(net.demands.values())
    amounts = np.array([each.amount for each in demands])
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(nodes)
    edges = [(arc.tail, arc.head, graph.add_edge(arc.tail, arc.head)) for arc in arcs]
    entering = sparse.kron(sparse.eye(len(nodes)), nx.incidence_matrix(graph, nodes, edges, oriented=True))
    needs = sparse.lil_array((len(nodes) ** 2, len(demands)))
    for k, each in enumerate(demands):
        first = nodes.index(each.source) * len(nodes)
        needs[first + nodes.index(each.target), k], needs[first + nodes.index(each.source), k] = (
            each.amount,
            -each.amount,
        )
    loads = sparse.hstack([sparse.eye(len(arcs))] * len(nodes) + [sparse.csr_array((len(arcs), len(demands)))])
    floors = np.where(shares <= shares[raised].max(), shares * (1 - 1e-10), 0)
    bounds = [(0, None)] * entering.shape[1] + [(floor, 1) for floor in floors]
    goal, balance = np.append(np.zeros(entering.shape[1]), -amounts * raised), sparse.hstack([entering, -needs])
    best = linprog(goal, loads, [arc.capacity for arc in arcs], balance, np.zeros(len(nodes) ** 2), bounds)
    return -best.fun - amounts @ (shares * raised)


def backbone(nodes, seed):
    draw, net = random.Random(seed), fd.Network()
    for ends in (
        nx.connected_watts_strogatz_graph(nodes, 3, 0.2, seed=seed).edges
        | {tuple(draw.sample(range(nodes), 2)): 0 for _ in range(nodes // 2)}.keys()
    ):
        for tail, head in (ends, ends[::-1]):
            net.add_arc(tail, head, draw.choice([10, 40, 100]))
    return net.with_gravity(60 * nodes, seed=seed)


@pytest.mark.parametrize("seed", SEEDS[:2])
@pytest.mark.slow
def test_on_a_backbone_no_demand_can_gain_but_from_a_smaller_share(seed):
    net = backbone(30, seed)
    found = fd.solve(fd.model(net, "max-min", None))
    assert (found.status, found.method) == ("optimal", "progressive filling")
    shares = np.array([found.of("routing").served[k] for k in net.demands])
    levels = np.unique(shares.round(7))
    assert len(levels) > 5
    for level in levels:
        assert most_for(net, shares, shares.round(7) == level) < 1e-5
    assert most_for(net, np.full(len(shares), shares.min()), shares > levels[0] + 1e-6) > 1  # so the check can fail


def test_a_stopped_solve_says_how_far_its_proof_goes():
    m = fd.model(backbone(30, 0), "max-min", None)
    whole = fd.solve(m)
    found = fd.solve(m, callback=lambda progress: progress.iterations >= whole.history[-1].iterations - 2)
    assert (found.status, found.stopped_by) == ("feasible", "callback") and found.check()
    proven = int(found.notes[-1].split("only the least ")[1].split()[0])
    assert sorted(found.of("routing").served.values())[:proven] == pytest.approx(shares_of(whole)[:proven])


def line(periods=None):
    """Demand "far" shares each arc with one other."""
    arcs = [("a", "b", [4, 8] if periods else 4), ("b", "c", 9)]
    demands = [("far", "a", "c", 4), ("left", "a", "b", 4), ("right", "b", "c", 8)]
    return fd.Network(
        arcs, [{"id": k, "source": s, "target": t, "amount": x} for k, s, t, x in demands], periods=periods
    )


@pytest.mark.parametrize("is_large", [False, True])
def test_demands_with_no_path_no_amount_or_no_way_to_go(is_large, request):
    if is_large:
        request.getfixturevalue("large")
    net = line()
    for demand in [("c", "a", 1), ("a", "c", 0), ("b", "b", 3)]:
        net.add_demand(*demand)
    found = fd.solve(fd.model(net, "max-min", None))
    served = found.of("routing").served
    assert (found.status, found.objective) == ("optimal", 0)
    assert [served[k] for k in ("far", "left", "right", 3, 5)] == pytest.approx([0.5, 0.5, 7 / 8, 0, 1])


@pytest.mark.slow
def test_periods_required_demands_and_several_runs():
    assert shares_of(fd.solve(fd.model(line(2), "max-min", None))) == pytest.approx([0.5, 0.5, 0.75, 0.75, 7 / 8, 1])
    assert shares_of(fd.solve(fd.model(line(), "max-min", None, optional=["far", "left"]))) == pytest.approx(
        [0.25, 0.75, 1]
    )
    assert shares_of(fd.solve(fd.model(line(), "max-min", None), seed=[0, 1])) == pytest.approx([0.5, 0.5, 7 / 8])


def test_an_infeasible_row_is_explained():
    m = fd.model(line(), "max-min", None)
    m.promise = pyo.Constraint(expr=m.goal.total >= 0.6)
    found = fd.solve(m)
    assert found.status == "infeasible" and "promise" in str(found.explain())


def test_what_cannot_take_it_says_so():
    m = fd.model(line(2), "max-min", None)
    with pytest.warns(fd.FlowdslWarning, match="only the first level of goal"):
        fd.formulate(m)
    for call in (
        lambda: fd.formulate(m, earlier=[0.5]),
        lambda: fd.solve(m, relax=True),
        lambda: fd.solve(m, window=1),
    ):
        with pytest.raises(fd.Unsupported, match="goal is a MaxMin"):
            call()
    m.goal.sense = pyo.minimize
    with pytest.raises(fd.InputError, match="goal is a MaxMin"):
        fd.solve(m)


def test_the_command_line_solves_and_checks_it(tmp_path):
    net, out = str(tmp_path / "net.json"), tmp_path / "out.json"
    line().write(net)
    assert main(["solve", net, "--objective", "max-min", "--paths", "any", "--output", str(out)]) == 0
    file = json.loads(out.read_text())
    assert (file["status"], sum(route["amount"] for route in file["routes"])) == ("optimal", pytest.approx(11))
    for flags in ([], ["--objective", "max-min"]):
        assert main(["check", net, "--solution", str(out), *flags]) == 0
    out.write_text(json.dumps(file | {"objective": 0.6, "bound": 0.6}))
    assert main(["check", net, "--solution", str(out)]) == 1


@pytest.mark.parametrize(("objective", "most"), [("concurrent", 1), ("max-min", 1), ("throughput", 7)])
def test_no_bound_promises_more_than_all_that_can_be_sent(objective, most):
    net = fd.Network([("a", "b", 2)], [("a", "b", 3), ("a", "b", 4)])
    assert Problem(fd.model(net, objective, paths=None)).goal.least() == -most
