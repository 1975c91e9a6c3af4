"""`auto` on the 36 instances with path changes, against the best of the published methods."""

import statistics
from pathlib import Path

import isolated


def main():
    parser = isolated.parser(__doc__)
    parser.add_argument("--time-limit", type=int, default=60)
    parser.add_argument("--keep", type=Path, help="a file of the runs made so far, which are then not made again")
    arguments = parser.parse_args()
    folder, published, shares = arguments.data / "multiperiod", {}, {}
    for row in isolated.table(folder / "published.csv"):
        published.setdefault(row["instance"], []).append(row)
    print("| Instance | Demands | Objective | Bound | Fewest | Published | Their fewest | Share | Seconds | GB |")
    for name, rows in published.items():
        if name.startswith(tuple(arguments.only)):
            settings = {"time_limit": arguments.time_limit, "threads": 1}
            run = isolated.solve(folder / f"{name}.json.gz", "path-changes", keep=arguments.keep, **settings)
            best, fewest = min(float(row["objective"]) for row in rows), float(rows[0]["fewest_changes"])
            ours = run.ratios["least_changes"]
            shares[name] = (best - run.objective) / (best - fewest), ours == fewest
            figures = (
                f"{run.objective:.6g} | {run.bound:.1f} | {ours:g} | {best:g} | {fewest:g} | {shares[name][0]:.2f}"
            )
            print(f"| {name} | {run.demands} | {figures} | {run.seconds:.1f} | {run.gigabytes:.2f} |", flush=True)
    for title, chosen in (("all", shares.values()), ("the same fewest", [each for each in shares.values() if each[1]])):
        own = [share for share, _ in chosen]
        print(f"{title}: {len(own)} instances, {sum(x < 0 for x in own)} worse, mean share {statistics.mean(own):.2f}")


if __name__ == "__main__":
    main()
