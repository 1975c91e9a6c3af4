"""A diving heuristic on the pattern relaxation: fix the large demands first, and let the others make room."""

from collections.abc import Iterator

import numpy as np

from flowdsl.solvers.bounds.parameters import DIVE_BOUNDS, DIVE_STEPS
from flowdsl.solvers.bounds.patterns.relaxation import Relaxation


def dive(relaxation: Relaxation, precision: float, random: np.random.Generator) -> Iterator[float]:
    """Fix some demands on their main paths at each step, and yield the bound that the relaxation then has."""
    amount = relaxation.layer.amount
    free, size = amount > 0, amount * random.lognormal(0.0, 0.3, len(amount))
    for left in range(DIVE_STEPS, 0, -1):
        if not free.any():
            return
        split, paths = relaxation.fractionality(), relaxation.main_paths()
        order = np.argsort(-np.where(free, size * (1 - split) ** 2, -1.0))[: free.sum()]
        moved = np.cumsum((amount * split)[order])  # each step moves an equal share of what must still move
        count = min(int(np.searchsorted(moved, moved[-1] / left)), 2 * len(order) // left)
        for k in order[: max(count, 1)].tolist():
            free[k] = False
            relaxation.fix(k, paths[k] or ())
        yield max(relaxation.improve(precision) for _ in range(DIVE_BOUNDS))
