"""Splittable flow with linear costs on the planar and grid instances, against the published optima and times."""

import isolated


def main():
    arguments = isolated.parser(__doc__).parse_args()
    folder = arguments.data / "linear"
    isolated.solve(folder / "grid7", "linear", None)  # compiles the kernels, if they are not cached yet
    print("| Instance | Demands | Status | Off the optimum | Seconds | GB | Published, HiGHS | Published, COPT |")
    for row in isolated.table(folder / "published.csv"):
        if row["instance"].startswith(tuple(arguments.only)):
            run = isolated.solve(folder / row["instance"], "linear", None, time_limit=1200)
            error = "-" if run.objective is None else f"{run.objective / float(row['optimum']) - 1:.0e}"
            ours = f"{run.demands} | {run.status} | {error} | {run.seconds:.1f} | {run.gigabytes:.2f}"
            print(f"| {row['instance']} | {ours} | {row['seconds_highs']} | {row['seconds_copt']} |", flush=True)


if __name__ == "__main__":
    main()
