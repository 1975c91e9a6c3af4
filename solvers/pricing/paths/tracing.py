"""Record each iteration of the driver in the user's labels."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from flowdsl.results.trace import ColumnLabel, Iteration
from flowdsl.solvers.builder import Builder
from flowdsl.solvers.driver import Column, Observation
from flowdsl.solvers.prices import read_prices
from flowdsl.solvers.run import Run


def traced(run: Run, builder: Builder, pricers: Sequence[Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The driver's settings for a recorded run, which by default prices at the master's own duals."""
    return {**settings, "smoothing": run.options.get("smoothing", 0.0), "observer": Tracer(run, builder, pricers)}


class Tracer:
    """Each of `pricers` has `label(column)`, None for another's, and may have `demand_rows()`."""

    def __init__(self, run: Run, builder: Builder, pricers: Sequence[Any]) -> None:
        self._run, self._builder, self._pricers = run, builder, pricers

    def __call__(self, seen: Observation) -> None:
        run = self._run
        duals = read_prices(run, self._builder, seen.prices.__getitem__)
        for pricer in self._pricers:
            for kind, index, row in getattr(pricer, "demand_rows", tuple)():
                duals.setdefault(kind, {})[index] = seen.prices[row] + 0.0
        master, bound = (run.problem.sign * x + 0.0 if math.isfinite(x) else None for x in (seen.value, seen.bound))
        in_use, priced = ({self._label(c): x for c, x in pairs} for pairs in (seen.point.columns, seen.priced))
        run.trace.append(Iteration(len(run.trace) + 1, run.tracker.nodes, master, bound, in_use, duals, priced))

    def _label(self, column: Column) -> ColumnLabel:
        labels = (pricer.label(column) for pricer in self._pricers)
        return next((label for label in labels if label is not None), ColumnLabel(detail=str(column.data)))
