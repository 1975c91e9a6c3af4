"""The grain of an objective, up to which a bound may be rounded."""

import math
from typing import Any

import numpy as np

from flowdsl.network.graph import Floats
from flowdsl.solvers.compiled.structure import Reading


def objective_step(reading: Reading) -> float:
    """A number of which the objective of every unsplittable solution is a multiple, or 0 if none is known."""
    layer, goal = reading.layer, reading.goal
    if (
        layer.paths != 1
        or not reading.same_objective
        or goal.congestion_weight
        or np.any(goal.scale)
        or np.any(goal.delay)
    ):
        return 0.0
    unit = _common_divisor(layer.amount)
    parts: list[Any] = [[reading.constant], np.ravel(goal.rejection), unit * np.ravel(goal.linear)]
    if goal.overflow_weight:
        sizes = [unit, goal.overflow_allowed, *layer.capacity[layer.capacity < layer.total]]
        parts.append(goal.overflow_weight * np.array(sizes))
    parts += [[intercept, unit * slope] for table in goal.tables or () for _, intercept, slope in table]
    return _common_divisor(np.concatenate(parts)) if unit else 0.0


def _common_divisor(numbers: Floats) -> float:
    """Of numbers that are decimals of at most nine digits, counted from the largest. Otherwise 0."""
    sizes = np.abs(numbers[numbers != 0])
    if not len(sizes):
        return 0.0
    digit = 10.0 ** (math.floor(math.log10(sizes.max())) - 8)
    whole = np.round(sizes / digit)
    if (np.abs(sizes / digit - whole) > 1e-14 * whole).any():
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) * digit
