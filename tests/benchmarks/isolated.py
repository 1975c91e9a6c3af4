"""What the benchmark scripts share: the data folder, and one solve in a process of its own."""

import argparse
import csv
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


def solve(path, objective, paths=1, **settings):
    """Status, objective, bound, peak gigabytes, and seconds from just after `import flowdsl`, reading included."""
    given = json.dumps([str(path), objective, paths, settings])
    output = subprocess.run([sys.executable, __file__, given], stdout=subprocess.PIPE, text=True, check=True).stdout
    return argparse.Namespace(**json.loads(output.splitlines()[-1]))


def _solve_here(path, objective, paths, settings):
    import flowdsl as fd

    started = time.perf_counter()
    network = fd.read(path)
    solution = fd.solve(fd.model(network, objective, paths), **settings)
    return {
        **{name: getattr(solution, name) for name in ("status", "objective", "bound", "method")},
        "seconds": time.perf_counter() - started,
        "gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
        "demands": len(network.demands),
        "amount": sum(demand.amount for demand in network.demands.values()),
    }


if __name__ == "__main__":
    print(json.dumps(_solve_here(*json.loads(sys.argv[1]))))
