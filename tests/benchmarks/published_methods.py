"""Run the methods of Lamothe et al. on their instances, and compare with the authors' own runs.

python tests/benchmarks/published_methods.py [DATA] [--methods RR SRR] [--max-nodes 210] [--instances grid-30-0]
"""

import argparse
import csv
import json
import statistics
import time
from pathlib import Path

import flowdsl as fd

AUTHORS_NAMES = {
    "RR": "RR",
    "RR-sorted": "RR sorted",
    "SRR": "SRR",
    "SRR-unsorted": "SRR unsorted",
    "CSRR": "CSRR",
    "annealing": "SA",
    "VNS": "VNS",
    "VNS2": "VNS 2",
    "ant-colony": "Ant colony",
}


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    parser.add_argument("--methods", nargs="+", choices=AUTHORS_NAMES, default=["RR", "SRR", "CSRR", "annealing"])
    parser.add_argument("--max-nodes", type=int, default=210)
    parser.add_argument("--instances", nargs="+", help="by default, all that are small enough")
    parser.add_argument("--options", type=json.loads, default={}, help="for every method, as JSON")
    parser.add_argument("--seed", type=int, default=0)
    return parser.parse_args()


def read_published(folder):
    """The authors' overflow and seconds, by instance and method."""
    published = {}
    with open(folder / "published.csv", newline="") as file:
        for row in csv.DictReader(file):
            published.setdefault(row["instance"], {})[row["method"]] = float(row["overflow"]), float(row["seconds"])
    return published


def main():
    arguments = parse_arguments()
    folder = arguments.data / "unsplittable"
    published = read_published(folder)
    runs = {method: [] for method in arguments.methods}
    print(f"{'instance':18}{'method':14}{'overflow':>10}{'theirs':>10}{'seconds':>9}{'CPU':>8}{'theirs':>8}")
    for instance in arguments.instances or published:
        network = fd.read(folder / f"{instance}.json.gz")
        for method in runs:
            if len(network.nodes) > arguments.max_nodes or AUTHORS_NAMES[method] not in published[instance]:
                continue
            model = fd.model(network, "overflow")
            wall, cpu = time.perf_counter(), time.process_time()
            ours = fd.solve(model, method=method, seed=arguments.seed, options=arguments.options).objective
            wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
            theirs, seconds = published[instance][AUTHORS_NAMES[method]]
            runs[method].append(((ours + 1) / (theirs + 1), wall, cpu, seconds))
            print(f"{instance:18}{method:14}{ours:10.0f}{theirs:10.0f}{wall:9.2f}{cpu:8.2f}{seconds:8.2f}", flush=True)

    print("\nThe ratio is of the geometric means of overflow + 1, ours over theirs.")
    print(f"{'method':14}{'runs':>6}{'ratio':>8}{'seconds':>9}{'CPU':>8}{'theirs':>8}")
    for method, rows in runs.items():
        if rows:
            ratios, *times = zip(*rows, strict=True)
            wall, cpu, seconds = map(sum, times)
            print(
                f"{method:14}{len(rows):6}{statistics.geometric_mean(ratios):8.2f}{wall:9.1f}{cpu:8.1f}{seconds:8.1f}"
            )


if __name__ == "__main__":
    main()
