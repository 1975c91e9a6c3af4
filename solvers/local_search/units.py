"""Amounts as whole numbers of one unit.

Whole numbers below 2^53 add exactly in floating point. So loads never drift, an arc can be exactly full, and the search
sees the same numbers whether the user counts in bits or in gigabits.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from flowdsl.network.graph import Floats

TOLERANCE = 1e-11  # relative: a load this close to a limit or a breakpoint is on it
MOST_UNITS = 2.0**52
MOST_PARTS = 10**7  # of the largest amount; beyond this, rounding errors pass for fractions


def common_unit(amounts: Floats) -> float:
    """The greatest common divisor of the amounts, or, if they have none, the finest unit that keeps sums exact."""
    largest = float(amounts.max(initial=0.0))
    if largest == 0:
        return 1.0
    ratios, parts = np.unique(amounts) / largest, 1
    while parts <= MOST_PARTS:
        counts = ratios * parts
        broken = counts[np.abs(counts - np.rint(counts)) > 1e-14 * counts]
        if not len(broken):
            return largest / parts
        finer = Fraction(float(broken[-1])).limit_denominator(MOST_PARTS // parts).denominator
        if finer == 1:
            break
        parts *= finer
    return float(amounts.sum()) / MOST_UNITS


def whole_amounts(amounts: Floats, unit: float) -> Floats:
    """Round down, so that whatever fitted still fits, but never to nothing."""
    return np.maximum(np.floor(amounts / unit * (1 + 2e-14)), amounts > 0)


def at_most(loads: Floats, unit: float) -> Floats:
    """The most units that stay within each load."""
    return np.floor(loads / unit * (1 + TOLERANCE))


def in_units(loads: Floats, unit: float) -> Floats:
    """The loads in units, made whole where only rounding is in the way."""
    counts, whole = loads / unit, at_most(loads, unit)
    return np.where(whole >= counts * (1 - TOLERANCE), whole, counts)


def summable(prices: Floats) -> Floats:
    """The prices, rounded in their last digits so that a running total of them does not drift either."""
    grain = 2.0 ** (np.frexp(prices[np.isfinite(prices)].sum())[1] - 52)
    return np.rint(prices / grain) * grain


def whole_table(table: Sequence[tuple[float, float, float]], unit: float) -> list[tuple[float, float, float]]:
    """The table in units, with each breakpoint given to the lowest segment that touches it."""
    pieces = [(0.0, table[0][1], table[0][2] * unit)]
    for i, (start, intercept, slope) in enumerate(table[1:], start=1):
        touching = [
            j for j in range(len(table)) if table[j][0] == start or (j + 1 < len(table) and table[j + 1][0] == start)
        ]
        heights = [table[j][1] + table[j][2] * start for j in touching]
        if i <= touching[heights.index(min(heights))]:
            first = np.ceil(start / unit * (1 - TOLERANCE))
        else:
            first = np.floor(start / unit * (1 + TOLERANCE)) + 1
        if first <= pieces[-1][0]:  # no whole load falls in the segment before
            first = pieces.pop()[0]
        pieces.append((float(first), intercept, slope * unit))
    return pieces
