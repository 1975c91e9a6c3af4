"""The formulations for convex costs agree with one another and with enumeration."""

import itertools
import math
import random

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.costs import BPR, Custom, Kleinrock, Quadratic, Smooth
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.problem.problem import Problem
from flowdsl.solvers.backends import installed_solvers
from flowdsl.solvers.builder import Builder
from flowdsl.solvers.pricing.arcs.choice import Offer
from tests.oracle import assert_solved, random_case

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")


def kinked(use):
    return max(1 - math.cos(use), use**2 - 0.1, 2 * math.exp(use) - 4)


def wavy(use):
    return use + 0.12 * math.sin(8 * use)


COSTS = {  # each with its own arithmetic, from the arc's cost and its utilisation
    "quadratic": (Quadratic(), lambda cost, use, capacity: cost * use**2),
    "kleinrock": (Kleinrock(), lambda cost, use, capacity: use / (1 - use) if use < 1 - 1e-9 else math.inf),
    "paper": (Kleinrock(None, 1.01, at_capacity=True), lambda cost, use, capacity: 0.01 * cost / (1.01 - use)),
    "bpr": (BPR(), lambda cost, use, capacity: cost * capacity * (use + 0.03 * use**5)),
    "kinked": (Custom(kinked, 1, per_capacity=True), lambda cost, use, capacity: kinked(use)),
    "wavy": (Custom(wavy, 1, per_capacity=True), lambda cost, use, capacity: wavy(use)),
}
CONVEX = list(COSTS)[:-1]


def network(seed, unit=1.0):
    rng = random.Random(seed)
    ends = [(v, (v + 1) % 4) for v in range(4)] + [rng.sample(range(4), 2) for _ in range(5)]
    arcs = [(*pair, rng.randint(12, 26) / 3 * unit, rng.randint(1, 4)) for pair in ends]
    return fd.Network(arcs, [(*rng.sample(range(4), 2), rng.randint(3, 11) / 3 * unit) for _ in range(4)])


def model(net, name, paths=1):
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(net, paths)
    m.capacity, m.cost = fd.Capacity(m.routing), fd.ArcCost(m.routing, COSTS[name][0])
    m.goal = pyo.Objective(expr=m.cost.total)
    return m


def enumerated(net, name):
    graph = nx.MultiDiGraph([(arc.tail, arc.head, a, {}) for a, arc in net.arcs.items()])
    demands, best = list(net.demands.values()), math.inf
    for choice in itertools.product(*(list(nx.all_simple_edge_paths(graph, d.source, d.target)) for d in demands)):
        use = dict.fromkeys(net.arcs, 0.0)
        for demand, path in zip(demands, choice, strict=True):
            for *_, a in path:
                use[a] += demand.amount / net.arcs[a].capacity
        if max(use.values()) <= 1 + 1e-9:
            best = min(best, sum(COSTS[name][1](arc.cost, use[a], arc.capacity) for a, arc in net.arcs.items()))
    return best


@pytest.mark.parametrize("name", CONVEX)
@pytest.mark.parametrize("formulation", ["compact", "convex", "inner", "tight-inner", "pattern", "arc-node"])
@pytest.mark.mostly_slow
def test_unsplittable_equals_enumeration(formulation, name):
    for seed in (len(name), len(name) + len(formulation)):
        net = network(seed, [1, 1e-6, 1e9][seed % 3])
        options = {"reroute": False, "branching": ["divergence", "partition"][seed % 2]}
        method = (
            {"method": "direct"} if formulation == "compact" else {"method": "branch-and-price", "options": options}
        )
        solution, optimum = fd.solve(model(net, name), formulation, gap=1e-5, **method), enumerated(net, name)
        assert solution.status == ("optimal" if optimum < math.inf else "infeasible"), seed
        if optimum < math.inf:
            assert solution.objective == pytest.approx(optimum, rel=2e-5)
            assert solution.bound <= optimum * (1 + 1e-7)


@pytest.mark.parametrize("name", CONVEX)
@pytest.mark.mostly_slow
def test_the_papers_order_of_bounds(name):
    net = network(2)
    names = ("compact", "convex", "inner", "tight-inner", "pattern")
    compact, convex, inner, tight, pattern = (fd.solve(model(net, name), each, relax=True).bound for each in names)
    assert compact == pytest.approx(inner, rel=1e-5) == convex
    assert inner <= tight * (1 + 1e-7) <= pattern * (1 + 2e-7) <= enumerated(net, name) * (1 + 1e-6)
    assert name != "kleinrock" or inner * 1.001 < tight < pattern / 1.001
    for each in names[:3]:
        assert fd.solve(model(net, name, None), each, gap=1e-5).objective == pytest.approx(inner, rel=2e-5)


@pytest.mark.parametrize("formulation", ["convex", "inner", "tight-inner", "pattern"])
@pytest.mark.mostly_slow
def test_piecewise_costs_with_other_blocks_and_rows(formulation):
    for seed, kind in enumerate(["convex", "linear", "ranked", "design", "disjoint", "hops", "convex", "infeasible"]):
        case = random_case(seed, kind, rows=seed > 5)
        assert_solved(case, fd.solve(case.model(), formulation, gap=1e-6))


@pytest.mark.parametrize("name", ["kleinrock", "wavy"])
def test_listed_patterns_give_the_optimum(name):
    solution = fd.solve(model(network(2), name), "pattern", "direct", gap=1e-7)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(enumerated(network(2), name)))


@pytest.mark.parametrize("formulation", ["tight-inner", "pattern"])
def test_listed_and_generated_columns_give_the_same_bound(formulation):
    m = fd.model(network(2), "fortz-thorup")
    listed, generated = (fd.solve(m, formulation, way, relax=True).bound for way in ("direct", "branch-and-price"))
    assert listed == pytest.approx(generated, rel=1e-5)
    assert listed > 1.001 * fd.solve(m, "inner", "direct", relax=True).bound


def test_too_many_patterns_to_list():
    with pytest.raises(fd.Unsupported, match=r"too many columns.*branch-and-price"):
        fd.formulate(fd.model(fd.Network([("s", "t", 99)], [("s", "t", 1)] * 40), "quadratic"), "pattern")


def test_a_cost_that_is_not_convex():
    net = network(2)
    optimum = enumerated(net, "wavy")
    envelope = fd.solve(model(net, "wavy"), "inner", options=None, gap=1e-3)
    assert (envelope.status, "convex envelope" in str(envelope)) == ("feasible", True)
    assert envelope.bound < optimum <= envelope.objective * (1 + 1e-9)
    with pytest.raises(fd.Unsupported, match="not convex"):
        fd.solve(model(net, "wavy"), "compact")


def test_no_kleinrock_answer_sits_on_its_pole():
    full = fd.Network([("s", "t", 4), ("s", "t", 1)], [("s", "t", 4)])
    for formulation in ("compact", "inner", "pattern", None):
        assert fd.solve(fd.model(full, "kleinrock"), formulation).status == "infeasible"
    assert fd.solve(fd.model(full, "kleinrock", None), "inner").objective == pytest.approx(7, rel=1e-4)


@pytest.mark.skipif("scip" not in installed_solvers(), reason="needs scip")
@pytest.mark.parametrize("name", ["quadratic", "kleinrock"])
def test_compact_is_nonlinear_for_a_solver_that_takes_it(name):
    net = network(2)
    assert fd.formulate(model(net, name), "compact").cost.formulation.curve[0].body.polynomial_degree() != 1
    assert fd.solve(model(net, name), "compact", solver="scip").objective == pytest.approx(
        enumerated(net, name), rel=2e-4
    )


def test_each_tangent_is_indexed_by_its_arc_and_load_also_when_added_later():
    m = fd.model(fd.Network([("s", "t", 8, 64)], [("s", "t", 8)]), "quadratic")  # the cost is the load squared
    builder = Builder(Problem(m), FORMULATIONS.find("compact"), {"outer": True})
    block, [tangents] = builder.model.cost.formulation, builder.tangents
    assert list(block.above_tangent) == list(block.arc_points) == [(0, c) for c in range(9)]
    builder.model.routing.load[0].value, block.g[0].value = 2.5, 6
    [cut] = tangents.missing(pyo.value, 1e-6)
    assert pyo.value(cut) == pytest.approx(6 - 2.5**2)
    builder.model.routing.load[0].value, block.g[0].value = 3.5, 12
    assert tangents.refine(1e-6) and not tangents.refine(1e-6)
    assert list(block.above_tangent)[9:] == [(0, 3.5)]
    assert block.above_tangent[0, 3.5].slack() == pytest.approx(12 - 3.5**2)


def test_refusals():
    m = model(network(2), "quadratic", None)
    for formulation, words in (("pattern", "unsplittable demands"), ("BM2", "Linearised")):
        with pytest.raises(fd.Unsupported, match=words):
            fd.solve(m, formulation)
    assert fd.solve(m, "inner", "direct").bound is None
    with pytest.warns(fd.FlowdslWarning, match="some points"):
        fd.formulate(m, "inner")
    m.goal.sense = pyo.maximize
    with pytest.raises(fd.Unsupported, match="rewards"):
        fd.solve(m, "inner")


def test_the_knapsack_is_exact_for_fractional_amounts():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        amounts, price = rng.uniform(0.1, 3, 11), rng.choice([0, 0.4])
        profits = amounts * rng.uniform(1, 1.3 if seed % 2 else 3, 11)
        offer = Offer(Smooth(scale=0.12), rng.uniform(4, 12), 1.0, price)
        sets = np.array(list(itertools.product((0, 1), repeat=11)))
        sets = sets[sets @ amounts <= offer.reach]
        loads = np.maximum(sets @ amounts, price / 0.24)
        best = (0.12 * loads**2 - price * loads - sets @ profits).min()
        choice = offer.pattern(amounts, profits, target=0.0)
        assert choice.floor == pytest.approx(best)
        assert 0.12 * choice.load**2 - price * choice.load - profits[list(choice.items)].sum() == pytest.approx(best)
