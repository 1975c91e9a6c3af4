"""`auto` on the 36 instances with path changes, against the best of the published methods."""

import statistics

import suite


def main():
    arguments = suite.parser(__doc__, time_limit=60).parse_args()
    folder, best = arguments.data / "multiperiod", {}
    for row in sorted(suite.published(folder / "published.csv"), key=lambda row: -float(row["objective"])):
        best[row["instance"]] = {"objective": float(row["objective"]), "least_changes": float(row["fewest_changes"])}
    files = {name: folder / f"{name}.json.gz" for name in sorted(best)}
    settings = {"baselines": {"published": best}, "measure": lambda solution: solution.ratios}
    results, families = suite.bench(arguments, "periods", files, "path-changes", **settings), {}

    suite.line("Instance", "Objective", "Bound", "Fewest", "Published", "Their fewest", "Share", "MB")
    for name, run in suite.by_instance(results, "auto").items():
        theirs, fewest = best[name].values()
        share = (theirs - run.objective) / (theirs - fewest)
        figures = (f"{each:.6g}" for each in (run.objective, run.bound, run.least_changes, theirs, fewest))
        suite.line(name, *figures, f"{share:.2f}", f"{run.megabytes:.0f}")
        for family in ("all", *((name.partition("-")[0], "the same fewest") if run.least_changes == fewest else ())):
            families.setdefault(family, []).append((run.objective, theirs, fewest, share, run.gap))
    suite.line("Family", "Instances", "Worse", "Summed", "Published", "Fewest changes", "Mean share", "Mean gap")
    for family, own in families.items():
        *summed, shares, gaps = zip(*own, strict=True)
        means = f"{statistics.mean(shares):.2f}", f"{statistics.mean(gaps):.1%}"
        suite.line(family, len(own), sum(x < 0 for x in shares), *(f"{sum(each):,.0f}" for each in summed), *means)


if __name__ == "__main__":
    main()
