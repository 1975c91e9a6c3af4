"""Splittable flow with linear costs on the planar and grid instances, against the published optima and times."""

import suite


def main():
    arguments = suite.parser(__doc__, time_limit=1200).parse_args()
    folder = arguments.data / "linear"
    rows = {row["instance"]: row for row in suite.published(folder / "published.csv")}
    baselines = {
        solver: {
            name: {"objective": float(row["optimum"]), "seconds": float(row[f"seconds_{solver}"]), "status": "optimal"}
            for name, row in rows.items()
            if row[f"seconds_{solver}"]
        }
        for solver in ("highs", "copt")
    }
    results = suite.bench(arguments, "linear", {n: folder / n for n in rows}, "linear", None, baselines=baselines)
    suite.line("Instance", "Status", "Off the optimum", "Seconds", "MB", "Published, HiGHS", "Published, COPT")
    for name, run in suite.by_instance(results, "auto").items():
        error = "none" if run.objective is None else f"{run.objective / float(rows[name]['optimum']) - 1:.0e}"
        theirs = (f"{own[name]['seconds']:.1f}" if name in own else "none" for own in baselines.values())
        suite.line(name, run.status, error, f"{run.seconds:.1f}", f"{run.megabytes:.0f}", *theirs)


if __name__ == "__main__":
    main()
