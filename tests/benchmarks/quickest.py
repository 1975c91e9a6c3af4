"""`auto` on flows over time, beside the two methods of Melchiori's thesis."""

import statistics
import tempfile
from pathlib import Path

import suite

import flowdsl as fd

PATHS = (1, 3, 5)


def main():
    parser = suite.parser(__doc__, time_limit=60)
    parser.add_argument("--methods", nargs="*", default=["auto", "branch-and-price", "VLNS"])
    arguments = parser.parse_args()
    files = {file.name.partition(".")[0]: file for file in sorted((arguments.data / "quickest").glob("*.json.gz"))}
    with tempfile.TemporaryDirectory() as scratch:
        files["dense-500"] = Path(scratch, "dense-500.json")
        fd.generators.melchiori_dense(500).write(files["dense-500"])
        groups = {}
        for paths in PATHS:
            for run in suite.bench(arguments, f"quickest-{paths}", files, "makespan", paths, methods=arguments.methods):
                groups.setdefault((run.instance.partition("-")[0], run.method), []).append(run)
    suite.line(
        "Family", "Method", "Runs", "Solved", "Proven", "Mean gap", "Mean makespan", "Mean seconds", "Most", "MB"
    )
    for (family, method), runs in groups.items():
        solved, seconds = [run for run in runs if run.objective is not None], [run.seconds for run in runs]
        counts = len(runs), len(solved), sum(run.status == "optimal" for run in runs)
        gap = statistics.mean(1.0 if run.gap is None else run.gap for run in runs)
        makespan = f"{statistics.mean(run.objective for run in solved):.2f}" if solved else "none"
        spent = f"{statistics.mean(seconds):.1f}", f"{max(seconds):.1f}", f"{max(run.megabytes for run in runs):.0f}"
        suite.line(family, method, *counts, f"{gap:.1%}", makespan, *spent)


if __name__ == "__main__":
    main()
