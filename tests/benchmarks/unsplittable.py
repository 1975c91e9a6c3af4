"""`auto` on the overflow instances of Lamothe et al., against the best of all their methods."""

import math

import suite


def main():
    arguments = suite.parser(__doc__, time_limit=30).parse_args()
    folder, best = arguments.data / "unsplittable", {}
    for row in suite.published(folder / "published.csv"):
        best[row["instance"]] = min(float(row["overflow"] or math.inf), best.get(row["instance"], math.inf))
    files = {name: folder / f"{name}.json.gz" for name in best}
    results = suite.bench(arguments, "unsplittable", files, "overflow", baselines={"published": best})
    runs = suite.by_instance(results, "auto")
    ours = [run.objective for run in runs.values()]
    print(f"at or below the published best: {sum(runs[name].objective <= best[name] for name in runs)} of {len(runs)}")
    print(f"zero overflow: {ours.count(0)}; the slowest took {max(run.seconds for run in runs.values()):.1f} s")
    print(f"summed overflow: {sum(ours):.0f}, against {sum(best[name] for name in runs):.0f}")


if __name__ == "__main__":
    main()
