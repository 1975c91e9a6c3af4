import random
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog, minimize

import flowdsl as fd
from flowdsl.problem.problem import Problem
from flowdsl.solvers.backends import Settings, find_solver
from flowdsl.solvers.methods.stages import Stages
from flowdsl.solvers.run import Run
from flowdsl.solvers.runtime.tracker import Tracker

PROJECTION, DEVIATION = "gradient-projection", "flow-deviation"
both = pytest.mark.parametrize("method", [PROJECTION, DEVIATION])


def solve(net, objective, method=PROJECTION, gap=1e-9, **keywords):
    return fd.solve(fd.model(net, objective, None, **keywords), method=method, gap=gap)


def parallel(arcs, amount):
    return fd.Network([("a", "b", *arc) for arc in arcs], [("a", "b", amount)])


def braess(shortcut):
    """Six cars, on roads that take 10 * load, 50 + load and, for the shortcut, 10 + load."""
    net = fd.Network()
    roads = {"sa": (1e-9, 10), "bt": (1e-9, 10), "sb": (50, 1), "at": (50, 1)} | ({"ab": (10, 1)} if shortcut else {})
    for name, (time, rise) in roads.items():
        net.add_arc(*name, 1, time, id=name, attributes={"b": rise / time, "power": 1})
    net.add_demand("s", "t", 6)
    return net


def random_case(seed, margin):
    """A network with capacities `margin` times the least, and its paths as rows by arc and by demand."""
    rng = random.Random(seed)
    ends = [(v, (v + 1) % 5) for v in range(5)] + [tuple(rng.sample(range(5), 2)) for _ in range(6)]
    demands = [(*rng.sample(range(5), 2), rng.uniform(1, 5)) for _ in range(4)]
    capacity, cost = (np.array([rng.uniform(1, 9) for _ in ends]) for _ in range(2))
    graph = nx.MultiDiGraph([(*pair, a, {}) for a, pair in enumerate(ends)])
    paths = [
        (k, [a for *_, a in path])
        for k, (source, target, _) in enumerate(demands)
        for path in nx.all_simple_edge_paths(graph, source, target)
    ]
    loads = np.array([[demands[k][2] * (a in path) for k, path in paths] for a in range(len(ends))])
    sums = np.array([[float(k == j) for j, _ in paths] for k in range(4)])
    least = linprog([0] * len(paths) + [1], np.c_[loads, -capacity], 0 * cost, np.c_[sums, [0] * 4], [1] * 4).x
    capacity *= least[-1] * margin
    net = fd.Network([(*pair, c, w) for pair, c, w in zip(ends, capacity, cost, strict=True)], demands)
    return net, loads / capacity[:, None], sums, least[:-1]


def reference(objective, net, use, sums, start):
    capacity, cost = np.array([(arc.capacity, arc.cost) for arc in net.arcs.values()]).T
    curve, most = {
        "quadratic": (lambda u: cost @ u**2, 1 + 1e-9),
        "kleinrock": (lambda u: (u / np.maximum(1 - u, 1e-4)).sum(), 0.999),
        "bpr": (lambda u: (cost * capacity) @ (u + 0.03 * u**5), 1e3),
    }[objective]
    rows = [{"type": "eq", "fun": lambda x: sums @ x - 1}, {"type": "ineq", "fun": lambda x: most - use @ x}]
    unit, settings = curve(use @ start), {"bounds": [(0, 1)] * len(start), "options": {"ftol": 1e-13, "maxiter": 500}}
    return unit * minimize(lambda x: curve(use @ x) / unit, start, method="SLSQP", constraints=rows, **settings).fun


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("objective", "margin", "method", "gap"),
    [
        ("quadratic", 1.02, PROJECTION, 1e-7),
        ("quadratic", 1.0, PROJECTION, 1e-5),
        ("kleinrock", 1.03, PROJECTION, 1e-7),
        ("bpr", 0.4, PROJECTION, 1e-9),
        ("kleinrock", 1.3, DEVIATION, 1e-2),
        ("bpr", 0.4, DEVIATION, 1e-2),
    ],
)
@pytest.mark.mostly_slow
def test_against_scipy(seed, objective, margin, method, gap):
    net, *arrays = random_case(seed, margin)
    optimum, solution = reference(objective, net, *arrays), solve(net, objective, method, gap)
    assert solution.status == "optimal"
    assert solution.bound <= optimum * (1 + 1e-8)
    assert optimum * (1 - 1e-7) <= solution.objective <= optimum * (1 + gap + 1e-7)
    if objective != "bpr":
        assert all(solution.loads[a] <= arc.capacity * (1 + 2e-9) for a, arc in net.arcs.items())


@both
@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize("room", [5, 0.01])
def test_kleinrock_leaves_room_by_the_root_of_capacity(method, unit, room):
    solution = solve(parallel([(4 * unit,), (9 * unit,)], (13 - room) * unit), "kleinrock", method)
    assert solution.status == "optimal"
    assert solution.bound * (1 - 1e-11) <= 25 / room - 2 <= solution.objective * (1 + 1e-11)
    assert solution.loads[0] / unit == pytest.approx(4 - 0.4 * room, rel=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_full_arc_is_priced_as_the_other(unit):
    solution = solve(parallel([(unit, 1), (10 * unit, 400)], 3 * unit), "quadratic")
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(17, rel=2e-9))
    assert solution.prices["routing.load"] == pytest.approx({0: 16 / unit, 1: 16 / unit}, rel=1e-3)


@both
def test_the_paradox_of_braess(method):
    for shortcut, time in ((False, 83), (True, 92)):
        times = solve(braess(shortcut), "bpr", method).prices["routing.load"]
        assert times["sa"] + times["at"] == pytest.approx(time, rel=1e-4)


def test_the_system_optimum_leaves_the_shortcut_empty():
    solution = solve(braess(True), "bpr", system_optimum=True)
    assert (solution.objective, solution.loads["ab"]) == pytest.approx((6 * 83, 0), abs=1e-5)


@both
def test_a_time_that_is_steepest_at_no_load(method):
    net = fd.Network()
    for time in (1, 2):
        net.add_arc("a", "b", 1, time, attributes={"b": 1, "power": 0.5})
    net.add_demand("a", "b", 10)
    assert solve(net, "bpr", method).loads == pytest.approx({0: 9, 1: 1}, rel=1e-3)


@both
def test_zones_are_not_crossed(method):
    nodes = ["a", {"id": "zone", "through": False}, "b"]
    arcs = [("a", "zone", 9, 1), ("zone", "b", 9, 1), ("a", "b", 9, 50)]
    net = fd.Network(arcs, [("a", "b", 1), ("a", "zone", 2), ("zone", "b", 3)], nodes)
    assert solve(net, "bpr", method).loads == {0: 2, 1: 3, 2: 1}


@both
@pytest.mark.parametrize("amount", [0, 1])
def test_idle_demands_and_closed_arcs(method, amount):
    net = fd.Network([("a", "b", 0), ("a", "b", 2), ("b", "c", 0)], [("a", "c", 0), ("a", "b", amount)])
    solution = solve(net, "kleinrock", method)
    assert (solution.status, solution.objective, len(solution.routes)) == ("optimal", amount, 2)
    assert solve(parallel([(0,)], 1), "kleinrock", method).status == "infeasible"


@both
@pytest.mark.parametrize("amount", [13, 13.001, 100])
def test_demands_on_or_past_the_poles(method, amount):
    assert solve(parallel([(4,), (9,)], amount), "kleinrock", method).status == "infeasible"


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("objective", ["kleinrock", "quadratic"])
def test_too_little_capacity_is_proven(seed, objective):
    assert solve(random_case(seed, 0.99)[0], objective).status == "infeasible"


@both
def test_limits_return_what_there_is(method):
    model = fd.model(random_case(1, 0.4)[0], "bpr", None)
    optimum = fd.solve(model, method=PROJECTION, gap=1e-9).objective

    def interrupt(progress):
        if progress.event == "bound":
            raise KeyboardInterrupt

    stops = {"iteration_limit": {"options": {"iterations": 0}}, "interrupt": {"callback": interrupt}}
    for reason, settings in (stops | {"time_limit": {"time_limit": 0}}).items():
        solution = fd.solve(model, method=method, gap=1e-9, **settings)
        assert (solution.status, solution.stopped_by) == ("feasible", reason)
        assert solution.bound < optimum < solution.objective


def changed(objective="kleinrock", paths=None, add=None, **keywords):
    net = fd.Network([("a", "b", 4), ("a", "c", 9), ("c", "b", 9)], [("a", "b", 5)])
    model = fd.model(net, objective, paths, **keywords)
    if add:
        model.extra = add(model.routing)
    return model


def applies(model):
    return Stages(Run(Problem(model), None, find_solver("highs"), Settings(), {}, False, Tracker())).is_smooth()


@both
@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"paths": 2}, "k-splittable demands"),
        ({"optional": True}, "optional demands"),
        ({"max_hops": 1}, "hop limits"),
        ({"forbidden": {0: [0]}}, "forbidden"),
        ({"objective": "fortz-thorup"}, "piecewise-linear"),
        ({"objective": "overflow"}, "overflow"),
        ({"objective": "congestion"}, "congestion"),
        ({"add": lambda r: pyo.Constraint(expr=r.load[0] <= r.load[1])}, "constraint extra"),
        ({"add": lambda r: fd.Routing(r.network, None)}, "several routings"),
    ],
)
@pytest.mark.filterwarnings("ignore:the network of extra has capacities")
def test_refusals(method, change, part):
    with pytest.raises(fd.Unsupported, match=f"{method} cannot take .*{part}.*Use method auto"):
        fd.solve(changed(**change), method=method)
    assert not applies(changed(**change))


def test_only_projection_takes_a_cap_on_a_load():
    model = changed(add=lambda r: pyo.Constraint(expr=r.load[0] <= 1))
    assert fd.solve(model, method=PROJECTION, gap=1e-8).objective == pytest.approx(1 / 3 + 8 / 5)
    with pytest.raises(
        fd.Unsupported, match=r"hard limits on loads \(constraint extra\)\. Use method gradient-projection"
    ):
        fd.solve(model, method=DEVIATION)


def test_smooth_means_curved():
    assert [applies(changed(name)) for name in ("linear", "quadratic", "kleinrock", "bpr")] == [False, True, True, True]


@pytest.mark.slow
def test_asking_does_not_load_numba():
    code = (
        "import sys; from tests.solvers.methods.test_smooth import applies, changed; "
        "sys.exit(not applies(changed()) or 'numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[3]).returncode == 0


@pytest.mark.filterwarnings("ignore::flowdsl.FlowdslWarning")
@pytest.mark.parametrize(("name", "best"), [("SiouxFalls", 4231335.28710744), ("Anaheim", 1286032.171096)])
def test_published_equilibria(shared_data, name, best):
    solution = solve(fd.read(*(shared_data / "tntp" / f"{name}_{part}.tntp" for part in ("net", "trips"))), "bpr")
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(best, rel=1e-9))
    assert solution.bound <= best
