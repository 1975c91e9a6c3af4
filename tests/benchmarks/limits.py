"""Whether every method keeps its time limit on instances that are far too large for it."""

import time
import warnings

import isolated

import flowdsl as fd
from flowdsl.solvers.methods.catalogue import METHODS

TA1, PERIODS, TIMED = "piecewise/ta1-105.json.gz", "multiperiod/easy-156-0.json.gz", "quickest/crowded-96-0.json.gz"
MANY, ROOMY = "unsplittable/grid-420-0.json.gz", "convex/ta1.json.gz"


def runs():
    """The file, the objective, the paths, and the settings."""
    for formulation in ("BM2", "BM1", "SM"):
        yield TA1, "fortz-thorup", 1, {"method": "direct", "formulation": formulation}
    for solver in ("scip", "cbc", "glpk"):
        yield TA1, "fortz-thorup", 1, {"method": "direct", "solver": solver}
    yield ROOMY, "quadratic", 1, {"method": "direct", "formulation": "compact", "solver": "scip"}
    yield ROOMY, "kleinrock", 1, {"method": "branch-and-price", "formulation": "pattern"}
    yield "multiperiod/hard-42-0.json.gz", "path-changes", 1, {"method": "direct", "formulation": "extended-arc-node"}
    yield MANY, "overflow", None, {"method": "direct", "formulation": "aggregated"}
    yield MANY, "congestion", 2, {"method": "auto"}
    for method in METHODS:
        module = (method.function or "").partition(".")[0]
        if method.timed:
            yield TIMED, "makespan", 2, {"method": method.name}
        if module in ("auto", "direct", "branch_and_price", "reroute", "periods"):
            yield PERIODS, "path-changes", 1, {"method": method.name}
        if module == "lagrangian":
            yield TA1, "fortz-thorup", 1, {"method": method.name}
        elif module == "smooth":
            yield MANY, "bpr", None, {"method": method.name, "gap": 0}
        elif module and module != "periods":
            yield MANY, "congestion" if module in ("auto", "reroute") else "overflow", 1, {"method": method.name}


def solve(path, objective, paths, settings):
    model = fd.model(fd.read(path), objective, paths)
    started = time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore"):
            status = fd.solve(model, **settings).status
    except fd.InputError as error:
        status = f"refused: {str(error)[:50]}"
    return {"status": status, "seconds": time.perf_counter() - started}


def main():
    parser = isolated.parser(__doc__)
    parser.add_argument("--time-limit", type=float, default=5)
    arguments = parser.parse_args()
    allowed, seconds = 1.1 * arguments.time_limit + 2, []
    print("| Instance | Objective | Settings | Status | Seconds |")
    for file, objective, paths, settings in runs():
        words = " ".join(map(str, settings.values()))
        if f"{words} {file}".startswith(tuple(arguments.only)):
            given = {**settings, "time_limit": arguments.time_limit}
            run = isolated.call("limits.solve", arguments.data / file, objective, paths, given)
            seconds.append(run.seconds)
            print(f"| {file} | {objective} | {words} | {run.status} | {run.seconds:.1f} |", flush=True)
    late = sum(each > allowed for each in seconds)
    print(f"{len(seconds)} runs, {late} beyond {allowed:g} s, the slowest {max(seconds):.1f} s")


if __name__ == "__main__":
    main()
