"""`auto` for 30 s on the overflow instances of Lamothe et al., against the best of all their methods."""

import isolated


def main():
    parser = isolated.parser(__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    arguments = parser.parse_args()
    folder, published = arguments.data / "unsplittable", {}
    for row in isolated.table(folder / "published.csv"):
        if row["overflow"] and row["instance"].startswith(tuple(arguments.only)):
            published[row["instance"]] = min(float(row["overflow"]), published.get(row["instance"], float("inf")))
    isolated.solve(folder / "grid-30-0.json.gz", "overflow", time_limit=120)  # compiles the kernels if need be

    found = {}
    print("instance          demands  overflow  published  seconds")
    for name, best in published.items():
        run = isolated.solve(folder / f"{name}.json.gz", "overflow", time_limit=arguments.seconds)
        found[name] = run.objective
        print(f"{name:<17} {run.demands:7} {run.objective:9.0f} {best:10.0f} {run.seconds:8.1f}", flush=True)
    print(f"at or below the published best: {sum(found[name] <= published[name] for name in found)} of {len(found)}")
    print(f"zero overflow: {sum(overflow == 0 for overflow in found.values())}")
    print(f"summed overflow: {sum(found.values()):.0f}, against {sum(published.values()):.0f}")


if __name__ == "__main__":
    main()
