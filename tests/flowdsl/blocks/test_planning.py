"""Limits on paths, tunnels, Throughput and Concurrent, against a program on all the simple paths."""

import itertools
import os
import random

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.cli import main
from flowdsl.solvers.methods import stages
from tests.oracle.planning import by_enumeration, simple_paths

SEEDS = range(*map(int, os.environ.get("FLOWDSL_SEEDS", "0:16").split(":")))
pytestmark = pytest.mark.filterwarnings("ignore::flowdsl.FlowdslWarning")


def random_network(draw, nodes=5, demands=4):
    net = fd.Network()
    for tail, head in [(v, (v + 1) % nodes) for v in range(nodes)] + [
        draw.sample(range(nodes), 2) for _ in range(2 * nodes)
    ]:
        km, shared = {"km": draw.randint(0, 9)}, draw.random() < 0.2
        net.add_arc(tail, head, draw.randint(3, 14), draw.uniform(1, 9), undirected=shared, attributes=km)
    for _ in range(demands):
        net.add_demand(*draw.sample(range(nodes), 2), draw.randint(1, 9))
    return net


def random_case(seed, paths=(1, 2, None), limited=True):
    draw = random.Random(seed)
    net, objective = random_network(draw), draw.choice(["linear", "congestion", "throughput", "concurrent"])
    keywords, allowed = {"paths": draw.choice(paths)}, {k: simple_paths(net, k) for k in net.demands}
    if limited and draw.random() < 0.6:
        most = {k: draw.randint(7, 20) for k in list(net.demands)[1:]}
        keywords["limits"] = {"km": most}
        allowed = {
            k: [p for p in own if sum(net.arcs[a].attributes["km"] for a in p) <= most.get(k, 99)]
            for k, own in allowed.items()
        }
    if (kind := draw.random()) < 0.3:
        keywords["tunnels"] = draw.randint(1, 4)
        allowed = {k: own[: keywords["tunnels"]] for k, own in allowed.items()}
    elif kind < 0.5:
        keywords["tunnels"] = {
            k: simple_paths(net, k)[:: draw.randint(1, 3)] for k in list(net.demands)[: 2 + seed % 3]
        }
        allowed = {k: [p for p in own if p in keywords["tunnels"].get(k, own)] for k, own in allowed.items()}
    return fd.model(net, objective, **keywords), by_enumeration(net, objective, keywords["paths"], allowed)


def assert_agrees(found, expected, gap=1e-5):
    assert found.status == ("infeasible" if expected is None else "optimal")
    assert expected is None or found.objective == pytest.approx(expected, rel=gap, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.mostly_slow
def test_every_exact_way_agrees_with_enumeration(seed, monkeypatch):
    m, expected = random_case(seed)
    solver = pyo.SolverFactory("flowdsl", gap=1e-7)
    for _ in range(2):
        solver.solve(m)
        assert_agrees(solver.solution, expected)
    for formulation, method in [(None, "branch-and-price"), ("path", "direct")]:
        assert_agrees(fd.solve(m, formulation, method, gap=1e-7), expected)
    monkeypatch.setattr(stages, "TINY", 0)
    monkeypatch.setattr(stages, "SMALL_LP", -1)
    assert_agrees(fd.solve(m, gap=1e-7, threads=1), expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_method_without_a_master_agrees_with_enumeration(seed, monkeypatch):
    monkeypatch.setattr(stages, "TINY", 0)
    monkeypatch.setattr(stages, "ENGINEERED", 0)
    m, expected = random_case(seed, [None], limited=False)
    found = fd.solve(m, gap=1e-3, time_limit=20)
    assert_agrees(found, expected, 1.1e-3)
    if m.component("cost") is None and not isinstance(m.routing.tunnels, dict):
        assert "traffic engineering" in found.method
        assert int(m.goal.sense) * (found.bound - expected) <= 1e-7


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_tunnels_are_the_cheapest_simple_paths(seed):
    net = random_network(random.Random(seed), nodes=8, demands=12)
    routing = fd.Routing(net, tunnels=7)
    assert {k: routing.tunnels_of(k) for k in net.demands} == {k: simple_paths(net, k)[:7] for k in net.demands}


def two_roads():
    arcs = [
        {"tail": "s", "head": "t", "capacity": 4, "cost": cost, "id": id, "attributes": {"km": km}}
        for id, cost, km in [("far", 1, 90), ("near", 5, 10)]
    ]
    return fd.Network(arcs, [{"source": "s", "target": "t", "amount": 2, "id": k} for k in "xy"])


def test_a_limit_holds_for_each_path_of_a_demand_that_splits():
    """Half on each road would average 50 km."""
    assert fd.solve(fd.model(two_roads(), "linear", None, limits={"km": {"x": 50}})).objective == 2 * 5 + 2 * 1


def test_a_model_that_gains_from_a_small_least_share_gets_the_true_one():
    m = fd.model(two_roads(), "concurrent", None)
    m.sent = fd.Throughput(m.routing)
    m.enough = pyo.Constraint(expr=m.sent.total >= 3)
    m.goal.sense = pyo.minimize
    assert fd.solve(m).objective == pytest.approx(0.5)


def test_a_demand_with_no_path_within_its_limits_is_named():
    found = fd.solve(fd.model(two_roads(), "linear", limits={"km": {"y": 5}}))
    assert found.status == "infeasible" and "demand 'y'" in found.notes[0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"limits": {"kms": 5}}, "no 'kms' to limit. Did you mean 'km'"),
        ({"limits": {"km": -1}}, "the limit on km"),
        ({"limits": 5}, "limits must map"),
        ({"tunnels": 0}, "tunnels"),
        ({"tunnels": {"x": ["far"]}}, "list of paths"),
        ({"tunnels": {"x": [["far", "near"]]}}, "no loop-free path"),
    ],
)
def test_faulty_limits_and_tunnels_are_named(keywords, message):
    with pytest.raises(fd.InputError, match=message):
        fd.Routing(two_roads(), **keywords)


def test_what_cannot_keep_to_tunnels_says_so():
    m = fd.model(two_roads(), "linear", tunnels=1)
    for formulation, method in itertools.product(["arc-node", None], ["reroute", "RR"]):
        with pytest.raises(fd.Unsupported, match=r"tunnels|formulation"):
            fd.solve(m, formulation, method)


@pytest.mark.parametrize("flags", [["--limit", "km=50"], ["--tunnels", "1"]])
def test_the_command_line_solves_and_checks_them(flags, tmp_path):
    net, out, free = (str(tmp_path / name) for name in ("net.json", "out.json", "free.json"))
    two_roads().scaled(capacity=0.5).write(net)
    assert main(["solve", net, "--objective", "throughput", *flags, "--output", out]) == 0
    assert main(["check", net, "--solution", out]) == 0
    assert main(["solve", net, "--objective", "throughput", "--output", free]) == 0
    assert main(["check", net, "--solution", free, "--objective", "throughput", *flags]) == 1
