"""`auto` beside the named methods, on networks and objectives that no other benchmark pairs."""

import suite

import flowdsl as fd

EXACT = ["direct", "branch-and-price"]
GAP = 1e-3


def cases(data):
    """A network, an objective, the paths, and the methods that suit them."""

    def sndlib(name, margin):
        return fd.above_least_congestion(fd.read(data / "sndlib" / "native" / f"{name}.txt"), margin, gap=1e-3)

    def repetita(name, scale=1):
        files = data / "repetita" / f"{name}.graph", data / "repetita" / f"{name}.0000.demands"
        return fd.read(*files).scaled(capacity=scale)

    yield "germany50", lambda: sndlib("germany50", 0.2), "linear", 1, [*EXACT, "reroute", "SRR"]
    yield "norway", lambda: sndlib("norway", 0.1), "linear", 2, EXACT
    yield "cost266", lambda: sndlib("cost266", 0.1), "linear", None, EXACT
    yield "janos-us", lambda: sndlib("janos-us", 0.2), "fortz-thorup", 1, [*EXACT, "reroute", "lagrangian"]
    yield "india35", lambda: sndlib("india35", 0.2), "fortz-thorup", None, EXACT
    yield "nobel-eu", lambda: sndlib("nobel-eu", 0.3), "kleinrock", 1, ["branch-and-price", "reroute", "lagrangian"]
    yield "geant", lambda: sndlib("geant", 1), "quadratic", 1, ["branch-and-price", "reroute", "lagrangian"]
    yield "pioro40", lambda: sndlib("pioro40", 0.1), "quadratic", None, [*EXACT, "gradient-projection"]
    yield "Abilene", lambda: repetita("Abilene"), "congestion", 1, [*EXACT, "reroute", "SRR"]
    yield "Abilene", lambda: repetita("Abilene"), "congestion", 2, EXACT
    yield "Geant2012", lambda: repetita("Geant2012"), "congestion", 1, [*EXACT, "reroute", "SRR"]
    yield "Geant2012", lambda: repetita("Geant2012"), "congestion", None, EXACT
    yield "Geant2012", lambda: repetita("Geant2012", 0.7), "overflow", 1, [*EXACT, "reroute", "SRR"]
    yield "gravity", lambda: fd.generators.fortz(30, 120, 80, seed=7), "fortz-thorup", 1, [*EXACT, "lagrangian"]
    base = fd.generators.lamothe_random(25, witness=True, seed=7)
    moving = ["reroute", "branch-and-price", "B&B-restricted-short"]
    yield "moving", lambda: fd.generators.lamothe_periods(base, 6, seed=7), "path-changes", 1, moving
    yield "dense", lambda: fd.generators.melchiori_dense(40, seed=7), "makespan", 2, ["branch-and-price", "VLNS"]


def main():
    arguments = suite.parser(__doc__, time_limit=10).parse_args()
    suite.line("Case", "Above the best named", "Gap", "Least gap of the named", "The best of them")
    for name, make, objective, paths, methods in cases(arguments.data):
        if not (name := f"{name}, {objective}, {paths or 'any'}").startswith(tuple(arguments.only)):
            continue
        settings = {"methods": ["auto", *methods], "gap": GAP}
        auto, *named = suite.bench(arguments, "untuned", {name: make()}, objective, paths, **settings)
        named = [run for run in named if run.objective is not None]
        best = min(named, key=lambda run: run.objective)
        least = min((run.gap for run in named if run.gap is not None), default=1.0)
        suite.line(name, f"{auto.objective / best.objective - 1:+.2%}", f"{auto.gap:.2%}", f"{least:.2%}", best.method)


if __name__ == "__main__":
    main()
