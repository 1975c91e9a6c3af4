"""`auto` beside the model written by hand, on the 48 runs with piecewise-linear and convex costs, on one core each."""

import math
import statistics
from pathlib import Path

import isolated

GAP = 1e-3


def gap(run):
    known = run.objective is not None and run.bound is not None and math.isfinite(run.objective)
    return (run.objective - run.bound) / abs(run.objective) if known else math.inf


def main():
    parser = isolated.parser(__doc__)
    parser.add_argument("--time-limit", type=int, default=60)
    parser.add_argument("--keep", type=Path, help="a folder for the runs made so far, which are then not made again")
    arguments = parser.parse_args()
    ours_file, theirs_file = (arguments.keep and arguments.keep / name for name in ("auto.jsonl", "by_hand.jsonl"))
    print("| Instance | Cost | Against the baseline's best | Gap | Seconds | Gap by hand | Seconds by hand |")
    runs = []
    for folder in (arguments.data / "piecewise", arguments.data / "convex"):
        for row in isolated.table(folder / "baseline.csv"):
            if not row["instance"].startswith(tuple(arguments.only)):
                continue
            given, limit = (folder / f"{row['instance']}.json.gz", row["objective"]), arguments.time_limit
            ours = isolated.solve(*given, keep=ours_file, time_limit=limit, gap=GAP, threads=1)
            theirs = isolated.call("by_hand.solve", *given, limit, GAP, keep=theirs_file)
            best = float(row["best"] or math.inf)
            assert ours.bound <= best * (1 + 1e-6), f"{row['instance']}: the bound passes a known solution"
            assert ours.objective >= float(row["bound"]) * (1 - 1e-6), f"{row['instance']}: below a known bound"
            runs.append((ours, theirs, best))
            against = f"{ours.objective / best - 1:+.2%}" if row["best"] else "it has none"
            both = " | ".join(f"{gap(run):.2%} | {run.seconds:.1f}" for run in (ours, theirs))
            print(f"| {row['instance']} | {row['objective']} | {against} | {both} |", flush=True)

    closed = [[gap(run) <= GAP * (1 + 1e-6) for run in pair] for *pair, _ in runs]
    ratios = [ours.seconds / theirs.seconds for ours, theirs, _ in runs]
    print("worse than the baseline:", sum(ours.objective > best * (1 + GAP) for ours, _, best in runs))
    print("closed by auto, and by hand:", *map(sum, zip(*closed, strict=True)))
    print(f"auto's seconds over those by hand, geometric mean: {statistics.geometric_mean(ratios):.2f}")
    if shared := [ratio for ratio, pair in zip(ratios, closed, strict=True) if all(pair)]:
        print(f"the same on the {len(shared)} that both close: {statistics.geometric_mean(shared):.2f}")


if __name__ == "__main__":
    main()
