"""User equilibrium on four road networks by `gradient-projection`, against tap-b's times and beside AequilibraE."""

import importlib.util
from functools import partial

import suite
from aequilibrae_bfw import assign

import flowdsl as fd

BEST_KNOWN = {
    "SiouxFalls": 4231335.28710744,
    "Anaheim": 1286032.171096,
    "Winnipeg": 827911.494629963,
    "ChicagoSketch": 17313018.7387477,
}
TAP_B = {"SiouxFalls": 0.07, "Winnipeg": 1.9, "ChicagoSketch": 2.8}  # seconds, to a gap of 1e-10
WEIGHTS = {"ChicagoSketch": {"toll_weight": 0.02, "distance_weight": 0.04}}
METHOD = "gradient-projection"


def declare(folder, name):
    """It also loads the kernels, so that a solve's seconds are the assignment's alone, as the baselines' are."""
    fd.solve(fd.model(fd.examples.load("islands"), "bpr", paths=None), method=METHOD)
    network = fd.read(folder / f"{name}_net.tntp", folder / f"{name}_trips.tntp")
    return fd.model(network, "bpr", paths=None, **WEIGHTS.get(name, {}))


def with_aequilibrae(network, instance, model, gap):
    loads, seconds = assign(network, gap, **WEIGHTS.get(instance, {}))
    objective = sum(curve(load) for curve, load in zip(model.cost.curves, loads, strict=True))
    return {"objective": objective, "solving": seconds}


def main():
    arguments = suite.parser(__doc__).parse_args()
    models = {name: partial(declare, arguments.data / "tntp", name) for name in BEST_KNOWN}
    contests = {1e-9: {"tap-b": {name: {"solving": seconds} for name, seconds in TAP_B.items()}}}
    if importlib.util.find_spec("aequilibrae"):
        contests[1e-5] = {"AequilibraE": with_aequilibrae}
    suite.line("Gap", "Network", "Method", "Off the best known", "Seconds")
    for gap, baselines in contests.items():
        settings = {"methods": METHOD, "gap": gap, "measure": lambda solution: {"solving": solution.seconds}}
        for run in suite.bench(arguments, f"traffic-{gap}", models, baselines=baselines, **settings):
            error = "" if run.objective is None else f"{run.objective / BEST_KNOWN[run.instance] - 1:.0e}"
            suite.line(gap, run.instance, run.method, error, f"{run.solving:.2f}")


if __name__ == "__main__":
    main()
