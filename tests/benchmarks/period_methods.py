"""The paper's solvers for path changes beside the authors' runs, and how time grows with the periods."""

import tempfile
from pathlib import Path

import isolated

import flowdsl as fd

INSTANCES = ["easy-12-0", "easy-20-0", "hard-6-0", "hard-12-0", "hard-20-0", "capacity-2-0", "capacity-5-0"]
THEIR_NAMES = {
    "SRR-arc-node": "SRR arc node",
    "SRR-arc-path": "SRR arc path",
    "SRR-restricted": "SRR restricted",
    "B&B-restricted-short": "B&B restricted short",
    "B&B-restricted-long": "B&B restricted long",
    "SRR-path-sequence": "SRR path-combination",
    "SRR-path-sequence-restricted": "SRR path-combination restricted",
}


def main():
    arguments = isolated.parser(__doc__).parse_args()
    folder = arguments.data / "multiperiod"
    published = {(row["instance"], row["method"]): row for row in isolated.table(folder / "published.csv")}
    print("| Method | Instances | Changes | Theirs | Overflow | Theirs | Seconds | Theirs |")
    for method, name in THEIR_NAMES.items():
        names = [each for each in INSTANCES if (each, name) in published and each.startswith(tuple(arguments.only))]
        sums = [0.0] * 6
        for instance in names:
            run = fd.solve(fd.model(fd.read(folder / f"{instance}.json.gz"), "path-changes"), method=method)
            row = published[instance, name]
            figures = [run.totals["changes"], row["changes"], run.totals["overflow"], row["excess_overflow"]]
            sums = [old + float(new) for old, new in zip(sums, [*figures, run.seconds, row["seconds"]], strict=True)]
        print(f"| {method} | {len(names)} | {' | '.join(f'{each:,.0f}' for each in sums)} |", flush=True)

    print("| Method | Seconds for 10 periods | For 100 | Path-change ratio for 10 | For 100 |")
    base = fd.generators.lamothe_random(40, witness=True)
    sweeps = {"options": {"iterations": 1000 * len(base.demands)}}
    with tempfile.TemporaryDirectory() as scratch:
        for method, settings in (("reroute", sweeps), ("SRR-arc-node", {})):
            runs = []
            for periods in (10, 10, 100):  # the first loads what the method needs
                fd.generators.lamothe_periods(base, periods).write(path := Path(scratch, "network.json"))
                runs.append(isolated.solve_here(path, "path-changes", 1, {"method": method, **settings}))
            figures = [*(run["seconds"] for run in runs[1:]), *(run["ratios"]["path_change_ratio"] for run in runs[1:])]
            print(f"| {method} | {' | '.join(f'{each:.2f}' for each in figures)} |", flush=True)


if __name__ == "__main__":
    main()
