"""What the search minimises."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowdsl.network.graph import Floats

UNSIGNED = ("limit", "overflow_weight", "overflow_allowed", "congestion_weight", "rejection", "scale", "delay", "pole")


@dataclass(frozen=True, eq=False)
class Goal:
    r"""A sum of terms in the loads l, each absent by default. One number stands for every arc or demand.

    .. math::
        W_o \max(0, \sum_a \max(0, l_a - c_a) - allowed) + W_c \max_a l_a / c_a + \sum_{k\ rejected} rejection_k
        + \sum_a linear_a l_a + table_a(l_a) + scale_a l_a^{power_a} + delay_a l_a / (pole_a - l_a)

    Here c is the layer's capacity. No load may exceed its `limit`, reach a `pole` that has a `delay`, or, if congestion
    counts, be on an arc of no capacity. A table lists segments by rising `start`, from 0, and may be empty. Where
    several segments meet, the lowest holds, so a fixed charge is `[(0, 0, 0), (0, charge, slope)]`.
    """

    limit: Floats | float = math.inf
    overflow_weight: float = 0.0
    overflow_allowed: float = 0.0
    congestion_weight: float = 0.0
    rejection: Floats | float = 0.0  # for the whole demand; counts only where the layer is optional
    linear: Floats | float = 0.0
    tables: Sequence[Sequence[tuple[float, float, float]]] | None = None  # for each arc: (start, intercept, slope)s
    scale: Floats | float = 0.0
    power: Floats | float = 2.0
    delay: Floats | float = 0.0
    pole: Floats | float = math.inf

    def __post_init__(self) -> None:
        for name in UNSIGNED:
            if not np.all(getattr(self, name) >= 0):
                raise ValueError(f"a goal's {name} must not be negative")
        if not np.all(self.power > 0):
            raise ValueError("a goal's power must be above zero")
        for table in self.tables or ():
            starts = [segment[0] for segment in table]
            if starts and (starts[0] != 0 or starts != sorted(starts)):
                raise ValueError(f"a table's segments must start at 0 and rise, unlike {starts}")


def each(value: Floats | float, count: int) -> Floats:
    """One of a goal's fields as a new array, with an entry for each arc or demand."""
    return np.broadcast_to(value, count).astype(np.float64)
