"""Split demands on the SNDlib networks, 5% above their least congestion: `inner`, and on the large ones `compact`."""

import tempfile
from pathlib import Path

import isolated

import flowdsl as fd

GAP = 1e-3
LARGE = 100_000  # demands times arcs
TOO_LARGE = 2_000_000  # for the compact model to fit in memory
PATIENCE = 12  # `compact` is stopped at this many times the seconds of `inner`


def solve_warm(path, objective, settings):
    """Leaves out the loading of SciPy and numba, which both formulations would pay."""
    fd.solve(fd.model(fd.examples.load("islands"), objective, None), **settings)
    return isolated.solve_here(path, objective, None, settings)


def main():
    arguments = isolated.parser(__doc__).parse_args()
    print("| Network | Cost | Status | Seconds | compact: status | compact: seconds | Ratio |")
    for file in sorted((arguments.data / "sndlib" / "native").glob("*.txt"), key=lambda each: each.stat().st_size):
        if not file.stem.startswith(tuple(arguments.only)):
            continue
        network = fd.above_least_congestion(fd.read(file), gap=1e-4)
        with tempfile.TemporaryDirectory() as folder:
            network.write(path := Path(folder, "scaled.json"))
            for objective in ("quadratic", "kleinrock"):
                settings = {"formulation": "inner", "gap": GAP, "time_limit": 300}
                inner, rest = isolated.call("inner.solve_warm", path, objective, settings), "| |"
                if LARGE <= len(network.demands) * len(network.arcs) < TOO_LARGE:
                    settings |= {"formulation": "compact", "method": "direct", "time_limit": PATIENCE * inner.seconds}
                    compact = isolated.call("inner.solve_warm", path, objective, settings)
                    rest = f"{compact.status} | {compact.seconds:.1f} | {compact.seconds / inner.seconds:.1f}"
                print(f"| {file.stem} | {objective} | {inner.status} | {inner.seconds:.2f} | {rest} |", flush=True)


if __name__ == "__main__":
    main()
