"""Where branch-and-price spends its time, on masters with thousands of rows.

Overhead is all that is neither HiGHS's own `run` nor a compiled kernel, from the first solve of the master to the last.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import flowdsl as fd
from flowdsl.solvers.adapters.highs import Highs
from flowdsl.solvers.paths import pricer

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
PLAIN = {"estimate": False, "reroute": False, "restricted_master": False}
RUNS = [  # instance, paths, options
    ("planar300", None, PLAIN),
    ("planar300", 1, {**PLAIN, "estimate": True, "selection": "first", "iteration_limit": 5000}),
]
inside = {"solver": 0.0, "kernels": 0.0}
solves = []  # at each solve of the master: the clock, the time inside, and the rows


def timed(owner, name, kind):
    function = getattr(owner, name)

    def wrapper(*arguments):
        started = time.perf_counter()
        if kind == "solver":
            solves.append((started, sum(inside.values()), arguments[0]._highs.getNumRow()))
        try:
            return function(*arguments)
        finally:
            inside[kind] += time.perf_counter() - started

    setattr(owner, name, wrapper)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=DATA)
    parser.add_argument("--runs", type=int, nargs="*", default=range(len(RUNS)))
    arguments = parser.parse_args()
    timed(Highs, "_run", "solver")
    timed(pricer, "paths_by_source", "kernels")
    timed(pricer, "paths_by_demand", "kernels")
    fd.solve(fd.model(fd.examples.load("islands"), "linear"), method="branch-and-price", options=PLAIN)

    print("instance   paths   rows  solves  seconds  overhead  ms of overhead a solve, by fifths of the run")
    for name, paths, options in (RUNS[i] for i in arguments.runs):
        model = fd.model(fd.read(arguments.data / "linear" / name), "linear", paths)
        solves.clear()
        fd.solve(model, method="branch-and-price", gap=0, options=options)
        clock, within, rows = np.array(solves).T
        overhead = np.diff(clock - within)
        fifths = " ".join(f"{1000 * part.mean():6.1f}" for part in np.array_split(overhead, 5))
        seconds = clock[-1] - clock[0]
        share = overhead.sum() / seconds
        print(f"{name:<10} {paths or 'any':>5} {rows.max():6.0f} {len(clock):7} {seconds:8.1f} {share:9.0%}  {fifths}")


if __name__ == "__main__":
    main()
