"""The paper's solvers for path changes beside the authors' runs, and how time grows with the periods."""

import suite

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
COLUMNS = {"changes": "changes", "overflow": "excess_overflow", "seconds": "seconds"}  # ours, and theirs


def beside_the_authors(arguments):
    folder = arguments.data / "multiperiod"
    rows = [row for row in suite.published(folder / "published.csv") if row["instance"] in INSTANCES]
    suite.line("Method", "Instances", "Changes", "Theirs", "Overflow", "Theirs", "Seconds", "Theirs")
    for method, name in THEIR_NAMES.items():
        own = (row for row in rows if row["method"] == name)
        theirs = {row["instance"]: {ours: float(row[column]) for ours, column in COLUMNS.items()} for row in own}
        files = {instance: folder / f"{instance}.json.gz" for instance in theirs}
        settings = {"methods": method, "baselines": {"authors": theirs}, "measure": lambda solution: solution.totals}
        if results := suite.bench(arguments, method, files, "path-changes", **settings):
            sums = (sum(results.where(method=each)[column]) for column in COLUMNS for each in (method, "authors"))
            suite.line(method, len(results) // 2, *(f"{each:,.0f}" for each in sums))


def by_periods(arguments):
    base = fd.generators.lamothe_random(40, witness=True)
    networks = {f"{periods} periods": fd.generators.lamothe_periods(base, periods) for periods in (10, 100)}
    sweeps = {"method": "reroute", "options": {"iterations": 1000 * len(base.demands)}}
    settings = {"methods": {"reroute": sweeps, "SRR": "SRR-arc-node"}, "measure": lambda solution: solution.ratios}
    suite.line("Horizon", "Method", "Seconds", "Path-change ratio")
    for run in suite.bench(arguments, "horizons", networks, "path-changes", **settings):
        suite.line(run.instance, run.method, f"{run.seconds:.1f}", f"{run.path_change_ratio:.2f}")


if __name__ == "__main__":
    given = suite.parser(__doc__).parse_args()
    beside_the_authors(given)
    by_periods(given)
