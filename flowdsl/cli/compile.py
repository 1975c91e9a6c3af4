"""Compile the kernels now, so that no solve has to."""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

from flowdsl import examples, generators
from flowdsl.cli import status
from flowdsl.front.ready_made import model
from flowdsl.front.solve import solve


def declare(parser: argparse.ArgumentParser) -> None:
    """It takes no flags."""


def run(arguments: argparse.Namespace) -> int:
    for title, declared, method, options in _small_solves():
        print(title, flush=True)
        with warnings.catch_warnings(action="ignore"):
            solve(declared, method=method, options=options, gap=0.01)
    return status.DONE


def _small_solves() -> Iterator[tuple[str, Any, str, dict[str, Any]]]:
    """Between them they call every kernel."""
    islands, once = examples.load("islands"), {"iterations": 1}
    grid = generators.lamothe_grid(4, capacity=3000, max_amount=200, witness=True)
    periods = generators.lamothe_periods(generators.lamothe_grid(3, capacity=3, max_amount=2, witness=True), 2)
    yield "local search", model(islands, "fortz-thorup"), "reroute", {"iterations": 100}
    yield "paths", model(islands, "linear"), "branch-and-price", {}
    yield "estimates", model(grid, "overflow", None), "branch-and-price", {}
    yield "convex costs", model(islands, "quadratic"), "lagrangian", {"node_limit": 3}
    yield "patterns", model(islands, "fortz-thorup"), "auto", {}
    yield "equilibria", model(islands, "quadratic", None), "gradient-projection", once
    yield "flow deviation", model(islands, "bpr", None), "flow-deviation", once
    for method in ("annealing", "VNS", "ant-colony"):
        yield method, model(islands, "overflow"), method, once
    yield "periods", model(periods, "path-changes"), "branch-and-price", {"node_limit": 1}
    yield "flows over time", model(islands, "makespan"), "branch-and-price", {"node_limit": 1}
