"""Networks with something odd about them, through every formulation and every method."""

import functools
import itertools
import math

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.solvers.compiled.features import Feature
from flowdsl.solvers.methods.catalogue import METHODS
from tests.oracle.timed import TimedCase

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")

ARCS = [(0, 1, 4, 1), (1, 2, 4, 1), (0, 2, 5, 3)]  # tail, head, capacity, cost
DEMANDS = [(0, 2, 3), (1, 2, 2)]
ODD = {
    "isolated nodes": (ARCS, DEMANDS),
    "self-loops": ([(0, 0, 1, 0), *ARCS, (1, 1, 9, 1), (2, 2, 1, 1)], DEMANDS),
    "parallel arcs": ([*ARCS, (1, 2, 4, 1), (1, 2, 1, 2)], DEMANDS),
    "no demands": (ARCS, []),
    "zero capacity": ([(0, 2, 0, 0), *ARCS], DEMANDS),
    "zero cost": ([(*arc[:3], 0) for arc in (*ARCS, (1, 0, 4, 0))], DEMANDS),
    "repeated demands": (ARCS, [(0, 2, 2)] * 3),
    "source equal to target": (ARCS, [(1, 1, 7), *DEMANDS]),
    "tuple labels": (ARCS, DEMANDS),
    "thirds": ([(0, 1, 1, 1), (1, 2, 1, 1), (0, 2, 2 / 3, 3)], [(0, 2, 1 / 3)] * 4),
}
BREAK, SLOPE = 2.5, 4


def network_of(odd):
    arcs, demands = ODD[odd]
    name = (lambda *parts: parts) if odd == "tuple labels" else lambda kind, i: f"{kind}{i}"
    network = fd.Network(nodes=[name("n", v) for v in ([7, 0, 8, 1, 2, 9] if odd == "isolated nodes" else range(3))])
    for a, (tail, head, capacity, cost) in enumerate(arcs):
        network.add_arc(name("n", tail), name("n", head), capacity, cost, id=name("a", a))
    for k, (source, target, amount) in enumerate(demands):
        network.add_demand(name("n", source), name("n", target), amount, id=name("d", k))
    return network


def case_of(odd):
    arcs, demands = ODD[odd]
    return TimedCase(odd, [(*arc, 1, False) for arc in arcs], demands, 1, None, "makespan")


def model_of(odd, kind):
    network = network_of(odd)
    if kind in ("overflow", "path-changes", "makespan"):
        return fd.model(network, kind, **({"allowed_share": 0} if kind == "path-changes" else {}))
    m, arcs = pyo.ConcreteModel(), network.arcs.values()
    m.routing = fd.Routing(network, None if kind.endswith("split") else 1)
    if kind.startswith("bent"):
        m.capacity = fd.Capacity(m.routing)
        functions = [fd.costs.PiecewiseLinear([BREAK], [arc.cost, SLOPE * arc.cost]) for arc in arcs]
    else:
        functions = fd.costs.Custom(lambda load: load**2) if kind == "square" else fd.costs.Quadratic()
    m.cost = fd.ArcCost(m.routing, functions)
    m.goal = pyo.Objective(expr=m.cost.total)
    return m


def price(kind, load, capacity, cost):
    if kind == "bent":
        return math.inf if load > capacity + 1e-9 else cost * (load + (SLOPE - 1) * max(0, load - BREAK))
    return load**2 if kind == "square" else max(0, load - capacity)


@functools.cache
def optimum(odd, kind):
    """By enumeration for whole demands. For split ones, by a formulation that the oracle tests elsewhere."""
    if kind.endswith("split"):
        return fd.solve(model_of(odd, kind), "arc-node" if kind == "bent, split" else "inner", gap=1e-7).objective
    case = case_of(odd)
    if kind == "makespan":
        return case.optimum if case.demands else 0  # the oracle needs a row
    values = []
    for paths in itertools.product(*map(case.simple_paths, range(len(case.demands)))):
        loads = [
            sum(d[2] for d, path in zip(case.demands, paths, strict=True) if a in path) for a in range(len(case.arcs))
        ]
        values.append(sum(price(kind, load, *arc[2:4]) for load, arc in zip(loads, case.arcs, strict=True)))
    return min(values)


def ways():
    for each in FORMULATIONS:
        split = each.splittable_only or each.name == "aggregated"
        curved = each.name in ("compact", "convex", "inner", "tight-inner", "pattern")
        kind = "makespan" if each.routing is None else "bent, split" if split else "square" if curved else "bent"
        yield each.name, "branch-and-price" if curved and each.has_columns else "direct", kind
    yield from ((name, "branch-and-price", "bent") for name in ("path", "path-sequence"))
    for each in METHODS:
        if each.timed or Feature.STATIC not in each.takes:
            yield None, each.name, "makespan"
        if Feature.STATIC in each.takes:
            kinds = {"smooth": "quadratic, split", "periods": "path-changes", "rounding": "overflow"}
            kinds["metaheuristics"] = "overflow"
            yield None, each.name, kinds.get(each.function.partition(".")[0], "bent")


@pytest.mark.parametrize(("formulation", "method", "kind"), list(ways()))
@pytest.mark.mostly_slow
def test_an_exact_way_finds_the_optimum_and_any_other_a_checked_answer(formulation, method, kind):
    options = {"iterations": 20} if "iterations" in METHODS.find(method).options else None
    exact = method in ("auto", "direct", "branch-and-price", "lagrangian") and formulation != "time-expanded"
    for odd in ODD:
        solution, best = fd.solve(model_of(odd, kind), formulation, method, options=options), optimum(odd, kind)
        slack = 2e-4 * best + 1e-9
        assert solution.bound is None or solution.bound <= best + slack, odd
        if solution.objective is None:
            assert (method == "free-flow" or formulation == "time-expanded") and solution.bound is not None, odd
            continue
        assert solution.check()
        assert solution.objective >= best - slack, odd
        assert solution.status == "optimal" or not exact, odd
        assert solution.status != "optimal" or solution.objective <= best + slack, odd
