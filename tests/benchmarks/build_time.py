"""Time the building of BM2 and SM against the same models written by hand, and the import against Pyomo's."""

import math
import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import pyomo.environ as pyo
import suite
from by_hand import bm2_by_hand, sm_by_hand

import flowdsl as fd

BY_HAND = {"BM2": bm2_by_hand, "SM": sm_by_hand}
REPEATS = 3


def with_flowdsl(name, network):
    return fd.formulate(fd.model(network.copy(), "fortz-thorup"), name)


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


def least_seconds(action):
    seconds = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        action()
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def import_seconds(module):
    """In a fresh process, from compiled bytecode as an installed package has it."""
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        run = partial(subprocess.run, [sys.executable, "-c", f"import {module}"], check=True, env=environment)
        run()
        return least_seconds(run)


def ours(network, instance):
    if instance == "import":
        return {"seconds": import_seconds("flowdsl")}
    return {"seconds": least_seconds(partial(with_flowdsl, instance, network))}


def theirs(network, instance):
    if instance == "import":
        return {"seconds": import_seconds("pyomo.environ")}
    return {"seconds": least_seconds(partial(BY_HAND[instance], network))}


def main():
    arguments = suite.parser(__doc__).parse_args()
    check_that_the_models_are_the_same()
    tasks = dict.fromkeys([*BY_HAND, "import"], arguments.data / "piecewise" / "ta1-native.json.gz")
    baselines = {"flowdsl": ours, "Pyomo": theirs}
    results = suite.bench(arguments, "build", tasks, "fortz-thorup", methods=[], baselines=baselines)
    suite.line("Seconds", *baselines, "Ratio")
    for name in suite.by_instance(results, "flowdsl"):
        mine, other = results.where(instance=name)["seconds"]
        suite.line(name, f"{mine:.2f}", f"{other:.2f}", f"{mine / other:.2f}")


if __name__ == "__main__":
    main()
