"""Where branch-and-price spends its time, on masters with thousands of rows.

Overhead is all that is neither HiGHS's own `run` nor a compiled kernel, from the first solve of the master to the last.
"""

import time
from functools import partial

import numpy as np
import suite

import flowdsl as fd
from flowdsl.solvers.backends.highs import Highs
from flowdsl.solvers.pricing.paths import pricer

PLAIN = {"estimate": False, "reroute": False, "restricted_master": False}
RUNS = {  # paths, options
    "splittable": (None, PLAIN),
    "unsplittable": (1, {**PLAIN, "estimate": True, "selection": "first", "iteration_limit": 5000}),
}


def watched(file, paths):
    """Declare the model, with the solver and the kernels under a clock."""
    fd.solve(fd.model(fd.examples.load("islands"), "linear"), method="branch-and-price", options=PLAIN)
    inside, Highs.solves = [0.0], []  # at each solve of the master: the clock, the time inside, and the rows

    def timed(function, *arguments):
        started = time.perf_counter()
        if isinstance(arguments[0], Highs):
            Highs.solves.append((started, inside[0], arguments[0]._highs.getNumRow()))
        try:
            return function(*arguments)
        finally:
            inside[0] += time.perf_counter() - started

    run = Highs._run
    Highs._run = lambda *arguments: timed(run, *arguments)
    for name in ("paths_by_source", "paths_by_demand"):
        setattr(pricer, name, partial(timed, getattr(pricer, name)))
    return fd.model(fd.read(file), "linear", paths)


def measure(solution):
    clock, within, rows = np.array(Highs.solves).T
    overhead = np.diff(clock - within)
    fifths = ", ".join(f"{1000 * part.mean():.1f}" for part in np.array_split(overhead, 5))
    return {"rows": rows.max(), "solves": len(clock), "share": overhead.sum() / np.ptp(clock), "fifths": fifths}


def main():
    arguments = suite.parser(__doc__).parse_args()
    suite.line("Run", "Rows", "Solves", "Seconds", "Overhead", "Milliseconds of it for each solve, by fifths")
    for name, (paths, options) in RUNS.items():
        model = {name: partial(watched, arguments.data / "linear" / "planar300", paths)}
        settings = {"methods": "branch-and-price", "gap": 0, "options": options, "measure": measure}
        for run in suite.bench(arguments, "overhead", model, **settings):
            suite.line(name, f"{run.rows:.0f}", run.solves, f"{run.seconds:.0f}", f"{run.share:.0%}", run.fifths)


if __name__ == "__main__":
    main()
