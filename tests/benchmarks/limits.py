"""Whether every method keeps its time limit on instances that are far too large for it."""

import suite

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


def main():
    arguments = suite.parser(__doc__, time_limit=5).parse_args()
    allowed, seconds = 1.1 * arguments.time_limit + 2, []
    suite.line("Run", "Status", "Seconds")
    for file, objective, paths, settings in runs():
        name = " ".join(map(str, [*settings.values(), file, objective, paths or "any"]))
        own = {f"{key}s" if key != "gap" else key: value for key, value in settings.items()}
        own["measure"] = lambda solution: {"solving": solution.seconds}
        for run in suite.bench(arguments, "limits", {name: arguments.data / file}, objective, paths, **own):
            seconds.append(run.seconds if run.status == "refused" else run.solving)
            suite.line(name, run.status, f"{seconds[-1]:.1f}")
    late = sum(each > allowed for each in seconds)
    print(f"{len(seconds)} runs, {late} beyond {allowed:g} s, the slowest {max(seconds):.1f} s")


if __name__ == "__main__":
    main()
