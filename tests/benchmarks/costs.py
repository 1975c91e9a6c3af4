"""`auto` beside the model written by hand, on the 48 runs with piecewise-linear and convex costs, on one core each."""

import math
import statistics

import by_hand
import suite

GAP = 1e-3


def main():
    parser = suite.parser(__doc__, time_limit=60)
    parser.add_argument("--alone", action="store_true", help="leave out the model by hand")
    arguments = parser.parse_args()
    files, objectives, recorded = {}, {}, {}
    for folder in (arguments.data / "piecewise", arguments.data / "convex"):
        for row in suite.published(folder / "baseline.csv"):
            name = f"{row['instance']} {row['objective']}"
            files[name], objectives[name] = folder / f"{row['instance']}.json.gz", row["objective"]
            recorded[name] = {"objective": float(row["best"] or math.inf), "bound": float(row["bound"])}
    baselines = {"on record": recorded} | ({} if arguments.alone else {"by hand": by_hand.solve})
    results = suite.bench(arguments, "costs", files, objectives, gap=GAP, baselines=baselines)
    ours, theirs = (suite.by_instance(results, method) for method in ("auto", "by hand"))

    suite.line("Run", "Against the best on record", "Gap", "Seconds", "Gap by hand", "Seconds by hand")
    for name, run in ours.items():
        best, bound = recorded[name].values()
        assert run.bound <= best * (1 + 1e-6), f"{name}: the bound passes a known solution"
        assert run.objective >= bound * (1 - 1e-6), f"{name}: below a known bound"
        runs = (each[name] for each in (ours, theirs) if each)
        both = (f"{'none' if r.gap is None else format(r.gap, '.2%')} | {r.seconds:.1f}" for r in runs)
        suite.line(name, f"{run.objective / best - 1:+.2%}" if best < math.inf else "it has none", *both)
    print("worse than on record:", sum(ours[name].objective > recorded[name]["objective"] * (1 + GAP) for name in ours))
    print("closed:", sum(run.status == "optimal" for run in ours.values()))
    if arguments.alone:
        return
    print(results.summary(against="by hand"))
    if closed := [name for name in ours if ours[name].status == theirs[name].status == "optimal"]:
        ratio = statistics.geometric_mean(ours[name].seconds / theirs[name].seconds for name in closed)
        print(f"auto's seconds over those by hand, on the {len(closed)} that both close: {ratio:.2f}")


if __name__ == "__main__":
    main()
