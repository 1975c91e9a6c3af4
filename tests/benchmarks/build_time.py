"""Time the building of BM2 and SM against the same models written by hand, and the import against Pyomo's.

Run `python tests/benchmarks/build_time.py [DATA]`, where DATA is a folder that holds piecewise/ta1-native.json.gz.
"""

import argparse
import gc
import math
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import pairwise
from pathlib import Path

import pyomo.environ as pyo

import flowdsl as fd

SHARES, SLOPES = [0, 1 / 3, 2 / 3, 9 / 10, 1, 11 / 10], [1, 3, 10, 70, 500, 5000]


def with_flowdsl(name, network):
    return fd.formulate(fd.model(network.copy(), "fortz-thorup"), name)


def segments_of(network):
    """(start, end, intercept, slope) by arc and segment, up to the summed demand."""
    most, segments = sum(demand.amount for demand in network.demands.values()), {}
    for a, arc in network.arcs.items():
        value = 0
        for s, (start, end) in enumerate(pairwise([share * arc.capacity for share in SHARES] + [math.inf])):
            if start <= most:
                segments[a, s] = start, min(end, most), value - SLOPES[s] * start, SLOPES[s]
                value += SLOPES[s] * (end - start)
    return segments


def darts_of(network):
    """The directions of each arc, and those that leave and enter each node."""
    darts = {a: [(a, 0), (a, 1)][: 1 + arc.undirected] for a, arc in network.arcs.items()}
    leaving, entering = {v: [] for v in network.nodes}, {v: [] for v in network.nodes}
    for a, arc in network.arcs.items():
        for dart, (tail, head) in zip(darts[a], [(arc.tail, arc.head), (arc.head, arc.tail)], strict=False):
            leaving[tail].append(dart)
            entering[head].append(dart)
    return darts, leaving, entering


def bm2_by_hand(network):
    demands, segments, (darts, leaving, entering) = network.demands, segments_of(network), darts_of(network)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(demands), [dart for own in darts.values() for dart in own], domain=pyo.Binary)
    m.carried = pyo.Var(list(darts), domain=pyo.NonNegativeReals)
    m.g = pyo.Var(list(darts), domain=pyo.NonNegativeReals)

    @m.Constraint(list(demands), list(network.nodes))
    def conservation(m, k, v):
        supply = (v == demands[k].source) - (v == demands[k].target)
        return sum(m.x[k, a, way] for a, way in leaving[v]) - sum(m.x[k, a, way] for a, way in entering[v]) == supply

    @m.Constraint(list(darts))
    def define_load(m, a):
        return m.carried[a] == sum(d.amount * m.x[k, a, way] for k, d in demands.items() for _, way in darts[a])

    @m.Constraint(list(segments))
    def above_segment(m, a, s):
        return m.g[a] >= segments[a, s][2] + segments[a, s][3] * m.carried[a]

    m.goal = pyo.Objective(expr=sum(m.g.values()))
    return m


def sm_by_hand(network):
    demands, segments, (darts, leaving, entering) = network.demands, segments_of(network), darts_of(network)
    rho = {k: demand.amount for k, demand in demands.items()}
    fitting = {index: [k for k in rho if rho[k] <= segment[1]] for index, segment in segments.items()}
    reachable = {(k, a): [] for k in rho for a in darts}
    for (a, s), members in fitting.items():
        for k in members:
            reachable[k, a].append(s)
    m = pyo.ConcreteModel()
    indices = [(k, a, way, s) for (k, a), own in reachable.items() for _, way in darts[a] for s in own]
    m.x = pyo.Var(indices, domain=pyo.Binary)
    m.y = pyo.Var(list(segments), domain=pyo.Binary)

    @m.Constraint(list(demands), list(network.nodes))
    def conservation(m, k, v):
        out = sum(m.x[k, a, way, s] for a, way in leaving[v] for s in reachable[k, a])
        into = sum(m.x[k, a, way, s] for a, way in entering[v] for s in reachable[k, a])
        return out - into == (v == demands[k].source) - (v == demands[k].target)

    @m.Constraint(list(darts))
    def one_segment(m, a):
        return sum(m.y[a, s] for s in range(len(SLOPES)) if (a, s) in segments) <= 1

    @m.Expression(list(segments))
    def on_segment(m, a, s):
        return sum(rho[k] * m.x[k, a, way, s] for k in fitting[a, s] for _, way in darts[a])

    @m.Constraint(list(segments))
    def up_to_end(m, a, s):
        return m.on_segment[a, s] <= segments[a, s][1] * m.y[a, s]

    @m.Constraint([(a, s) for a, s in segments if s])
    def from_start(m, a, s):
        start = segments[a, s][0]
        reached = sum(min(rho[k], start) * m.x[k, a, way, s] for k in fitting[a, s] for _, way in darts[a])
        return start * m.y[a, s] <= reached

    m.goal = pyo.Objective(expr=sum(f * m.y[i] + c * m.on_segment[i] for i, (_, _, f, c) in segments.items()))
    return m


BY_HAND = {"BM2": bm2_by_hand, "SM": sm_by_hand}


def check_that_the_models_are_the_same():
    network = fd.Network(nodes=range(4))
    for i, (tail, head) in enumerate([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (3, 1)]):
        network.add_arc(tail, head, 6 + i, undirected=i % 3 > 0)
    for demand in [(0, 2, 7), (1, 3, 5), (3, 2, 4), (2, 0, 3)]:
        network.add_demand(*demand)
    for name, by_hand in BY_HAND.items():
        models = [by_hand(network), with_flowdsl(name, network)]
        for model in models:
            pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
            pyo.SolverFactory("highs").solve(model)
        theirs, ours = (pyo.value(model.goal) for model in models)
        assert math.isclose(theirs, ours, rel_tol=1e-7), f"{name} relaxes to {ours}, but by hand to {theirs}"


def importer(module, cache):
    """Imports `module` in a fresh process, from compiled bytecode as an installed package has it."""
    environment = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    run = partial(subprocess.run, [sys.executable, "-c", f"import {module}"], check=True, env=environment)
    run()
    return run


def cpu_seconds():
    return time.process_time() + sum(os.times()[2:4])


def compare(title, ours, theirs, target, clock, repeats):
    """Print the best of some alternating runs, and say whether the target is met."""
    best = [math.inf, math.inf]
    for i, action in [(0, ours), (1, theirs)] * repeats:
        gc.collect()
        started = clock()
        action()
        best[i] = min(best[i], clock() - started)
    print(f"{title:<8}{best[0]:>10.3f}{best[1]:>10.3f}{best[0] / best[1]:>8.2f}{target:>8.2f}")
    return best[0] <= target * best[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--cpu", action="store_true", help="count CPU time, which suffers less on a busy machine")
    arguments = parser.parse_args()
    timed = partial(compare, clock=cpu_seconds if arguments.cpu else time.perf_counter, repeats=arguments.repeats)
    check_that_the_models_are_the_same()
    network = fd.read(arguments.data / "piecewise" / "ta1-native.json.gz")

    print(f"{network}\n{'seconds':<8}{'flowdsl':>10}{'Pyomo':>10}{'ratio':>8}{'target':>8}")
    met = [timed(name, partial(with_flowdsl, name, network), partial(own, network), 1) for name, own in BY_HAND.items()]
    with tempfile.TemporaryDirectory() as cache:
        imports = [importer(module, cache) for module in ("flowdsl", "pyomo.environ")]
        met.append(timed("import", *imports, 1.5))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
