"""What the benchmark scripts share: the data folder, and one call in a process of its own."""

import argparse
import csv
import importlib
import json
import resource
import subprocess
import sys
import time
from pathlib import Path

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def parser(description):
    made = argparse.ArgumentParser(description=description)
    made.add_argument("data", nargs="?", type=Path, default=DATA)
    made.add_argument("--only", nargs="*", default=[""], help="run the instances whose names begin with these")
    return made


def table(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def call(function, *arguments, keep=None):
    """Call "module.function" in a fresh process, and add its peak gigabytes to the dictionary that it returns.

    With `keep`, a file, a call that is recorded there is not made again.
    """
    given = json.dumps([function, *arguments], default=str)
    kept = dict(map(json.loads, keep.read_text().splitlines())) if keep and keep.exists() else {}
    if given not in kept:
        output = subprocess.run([sys.executable, __file__, given], stdout=subprocess.PIPE, text=True, check=True).stdout
        kept[given] = json.loads(output.splitlines()[-1])
        if keep:
            with keep.open("a") as file:
                print(json.dumps([given, kept[given]]), file=file)
    return argparse.Namespace(**kept[given])


def solve(path, objective, paths=1, keep=None, **settings):
    """Status, objective, bound, peak gigabytes, and seconds from just after `import flowdsl`, reading included."""
    return call("isolated.solve_here", path, objective, paths, settings, keep=keep)


def solve_here(path, objective, paths, settings):
    import flowdsl as fd

    started = time.perf_counter()
    network = fd.read(path)
    solution = fd.solve(fd.model(network, objective, paths), **settings)
    return {
        **{name: getattr(solution, name) for name in ("status", "objective", "bound", "method")},
        "seconds": time.perf_counter() - started,
        "demands": len(network.demands),
        "ratios": solution.ratios,
        "amount": sum(demand.amount for demand in network.demands.values() if not network.periods),
    }


if __name__ == "__main__":
    name, *rest = json.loads(sys.argv[1])
    module, _, function = name.rpartition(".")
    found = getattr(importlib.import_module(module), function)(*rest)
    print(json.dumps({**found, "gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20}))
