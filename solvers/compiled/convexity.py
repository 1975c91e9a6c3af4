"""The costs of some goals as compiled curves, if they are convex."""

from collections.abc import Sequence

import numpy as np

from flowdsl.network.layer import Layer
from flowdsl.network.usage import ROUNDING
from flowdsl.solvers.kernels.curves import Curves
from flowdsl.solvers.local_search.goal import Goal, each


def convex_curves(layers: Sequence[Layer], goals: Sequence[Goal]) -> Curves | None:
    """One for each arc of each layer. None if a cost is not convex, or falls, or sums several kinds."""
    columns, tables = [], []
    for layer, goal in zip(layers, goals, strict=True):
        limit = np.minimum(goal.limit, layer.total) * (1 + ROUNDING)
        fields = (goal.linear, goal.scale, goal.power, goal.delay, goal.pole, limit, 0.0)
        columns.append([each(field, layer.graph.arcs) for field in fields])
        tables += [list(table) or [(0.0, 0.0, 0.0)] for table in goal.tables or [[]] * layer.graph.arcs]
    linear, scale, power, delay, *_ = terms = np.concatenate(columns, axis=1)
    width = max(map(len, tables), default=1)
    lines = np.array([table + table[-1:] * (width - len(table)) for table in tables], float).reshape(-1, width, 3)
    start, intercept, slope = lines.transpose(2, 0, 1)
    joined = np.isclose(-np.diff(intercept), np.diff(slope) * start[:, 1:], rtol=1e-9, atol=0.0).all()
    kinds = lines.any(axis=(1, 2)).astype(int) + (scale > 0) + (delay > 0)
    rising = (np.diff(slope) >= 0).all() and (slope >= 0).all() and (linear >= 0).all() and (power[scale > 0] > 1).all()
    return Curves(terms.T.copy(), lines) if joined and rising and (kinds <= 1).all() else None
