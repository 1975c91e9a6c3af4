"""Split demands on the SNDlib networks, 5% above their least congestion: `inner`, and on the large ones `compact`."""

from functools import partial

import suite

import flowdsl as fd

GAP = 1e-3
LARGE = 100_000  # demands times arcs
TOO_LARGE = 2_000_000  # for the compact model to fit in memory
PATIENCE = 12  # `compact` is stopped at this many times the seconds of `inner`


def declare(network, objective):
    """It also loads SciPy and numba, which both formulations would pay for."""
    fd.solve(fd.model(fd.examples.load("islands"), objective, None), formulation="inner", gap=GAP)
    return fd.model(network, objective, None)


def main():
    arguments = suite.parser(__doc__, time_limit=300).parse_args()
    bench = partial(suite.bench, arguments, "inner", gap=GAP, measure=lambda solution: {"solving": solution.seconds})
    suite.line("Run", "Status", "Seconds", "compact: status", "compact: seconds", "Ratio")
    for file in sorted((arguments.data / "sndlib" / "native").glob("*.txt"), key=lambda each: each.stat().st_size):
        if not file.stem.startswith(tuple(arguments.only)):
            continue
        network = fd.above_least_congestion(fd.read(file), gap=1e-4)
        for objective in ("quadratic", "kleinrock"):
            model = {f"{file.stem} {objective}": partial(declare, network, objective)}
            [inner], beside = bench(model, formulations="inner"), ()
            if LARGE <= len(network.demands) * len(network.arcs) < TOO_LARGE:
                [compact] = bench(model, formulations="compact", methods="direct", time_limit=PATIENCE * inner.solving)
                beside = compact.status, f"{compact.solving:.1f}", f"{compact.solving / inner.solving:.1f}"
            suite.line(inner.instance, inner.status, f"{inner.solving:.2f}", *beside)


if __name__ == "__main__":
    main()
