"""`auto` on flows over time, beside the two methods of Melchiori's thesis."""

import statistics
import tempfile
from pathlib import Path

import isolated

import flowdsl as fd

PATHS = (1, 3, 5)


def gap(run):
    return 1.0 if run.objective is None else (run.objective - (run.bound or 0)) / run.objective


def main():
    parser = isolated.parser(__doc__)
    parser.add_argument("--time-limit", type=int, default=60)
    parser.add_argument("--methods", nargs="*", default=["auto", "branch-and-price", "VLNS"])
    parser.add_argument("--keep", type=Path, help="a file of the runs made so far, which are then not made again")
    arguments = parser.parse_args()
    files = sorted((arguments.data / "quickest").glob("*.json.gz"))
    with tempfile.TemporaryDirectory() as scratch:
        fd.generators.melchiori_dense(500).write(dense := Path(scratch, "dense-500.json"))
        runs = {}
        print("| Instance | Paths | Method | Makespan | Bound | Seconds | GB |")
        for file in (file for file in (*files, dense) if file.name.startswith(tuple(arguments.only))):
            name = file.name.partition(".")[0]
            for paths in PATHS:
                for method in arguments.methods:
                    settings = {"method": method, "time_limit": arguments.time_limit, "threads": 1}
                    run = isolated.solve(file, "makespan", paths, arguments.keep, **settings)
                    runs.setdefault((name.partition("-")[0], method), []).append(run)
                    figures = f"{run.objective} | {run.bound} | {run.seconds:.1f} | {run.gigabytes:.2f}"
                    print(f"| {name} | {paths} | {method} | {figures} |", flush=True)
    print("| Family | Method | Runs | Proven | Mean gap | Mean makespan | Mean seconds | Slowest | GB |")
    for (family, method), own in runs.items():
        seconds, proven = [run.seconds for run in own], sum(run.status == "optimal" for run in own)
        makespan = statistics.mean(run.objective or float("nan") for run in own)
        figures = f"{statistics.mean(map(gap, own)):.1%} | {makespan:.2f} | {statistics.mean(seconds):.1f}"
        most = f"{max(seconds):.1f} | {max(run.gigabytes for run in own):.2f}"
        print(f"| {family} | {method} | {len(own)} | {proven} | {figures} | {most} |")


if __name__ == "__main__":
    main()
