"""`auto` on generated networks of 500 nodes and 2,000 arcs, with about 15,000, 50,000 and 150,000 demands."""

import argparse
import tempfile
from pathlib import Path

import isolated

import flowdsl as fd

CAPACITIES = (60_000, 205_000, 615_000)  # the generator adds demands until the arcs are full


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=50, help="for the solve; reading comes on top")
    arguments = parser.parse_args()
    print("demands  status    overflow  share of demand  seconds    GB")
    with tempfile.TemporaryDirectory() as folder:
        for capacity in CAPACITIES:
            path = Path(folder, "network.json.gz")
            fd.generators.lamothe_random(500, degree=4, capacity=capacity, seed=arguments.seed).write(path)
            run = isolated.solve(path, "overflow", time_limit=arguments.seconds)
            overflow = f"{run.objective:9.0f} {run.objective / run.amount:16.5%}"
            print(f"{run.demands:7}  {run.status:<8} {overflow} {run.seconds:8.1f} {run.gigabytes:5.2f}", flush=True)


if __name__ == "__main__":
    main()
