"""The steps that move weight between the columns of a block.

Those columns have most of their cells in common. So the steps work on how each differs from the majority.
"""

from typing import Any, NamedTuple

import numpy as np

from flowdsl.network.graph import Floats, Ints
from flowdsl.solvers.bounds.patterns.mixes import Mixes, remove
from flowdsl.solvers.kernels.jit import kernel


class Packed(NamedTuple):
    """Block b has the columns from `first[b]`, and column j the entries from `start[j]`. Positions have no sign."""

    first: Any
    start: Any
    weight: Floats
    cost: Floats
    cell: Any
    entry: Floats


@kernel
def pack(mixes: Mixes, counts: Ints) -> Packed:
    """`counts` has a zero for each cell, and is left so."""
    held, size, cells = mixes.held, mixes.size, mixes.cells
    columns = entries = 0
    for b in range(len(held)):
        for j in range(held[b]):
            columns, entries = columns + 1, entries + size[b, j]
    first, start = np.zeros(len(held) + 1, np.uint32), np.zeros(columns + 1, np.uint32)
    packed = Packed(first, start, np.empty(columns), np.empty(columns), np.empty(entries, np.uint32), np.empty(entries))
    usual, column, place = np.empty(2 * cells.shape[2], np.int64), 0, 0
    for b in range(len(held)):
        most, common = held[b] // 2 + 1, 0
        for j in range(held[b]):
            for i in range(size[b, j]):
                counts[cells[b, j, i]] += 1
                if counts[cells[b, j, i]] == most:
                    usual[common], common = cells[b, j, i], common + 1
        for i in range(common):
            counts[usual[i]] = -1  # from here on: below zero for a usual cell, and then the last column that has it
        for j in range(held[b]):
            for i in range(size[b, j]):
                cell = cells[b, j, i]
                if counts[cell] < 0:
                    counts[cell] = -2 - j
                else:
                    counts[cell], packed.cell[place], packed.entry[place], place = 0, cell, mixes.sign, place + 1
            for i in range(common):
                if counts[usual[i]] != -2 - j:
                    packed.cell[place], packed.entry[place], place = usual[i], -mixes.sign, place + 1
            packed.weight[column], packed.cost[column], column = mixes.weight[b, j], mixes.cost[b, j], column + 1
            start[column] = place
        for i in range(common):
            counts[usual[i]] = 0
        first[b + 1] = column
    return packed


@kernel(allocates=False)
def unpack(packed: Packed, mixes: Mixes) -> None:
    """Take over the weights, and drop the columns that have none."""
    for b in range(len(mixes.held)):
        for j in range(mixes.held[b] - 1, -1, -1):
            mixes.weight[b, j] = packed.weight[packed.first[b] + j]
            if mixes.weight[b, j] <= 0:
                remove(mixes, b, j)


@kernel(inline=True, allocates=False)
def _value(packed: Packed, j: int, pull: Floats) -> float:
    value = packed.cost[j]
    for i in range(packed.start[j], packed.start[j + 1]):
        value += packed.entry[i] * max(0.0, pull[packed.cell[i]])
    return value


@kernel(inline=True, allocates=False)
def _shift(packed: Packed, j: int, weight: float, stiffness: Floats, pull: Floats) -> None:
    packed.weight[j] += weight
    for i in range(packed.start[j], packed.start[j + 1]):
        pull[packed.cell[i]] += weight * packed.entry[i] * stiffness[packed.cell[i]]


@kernel(allocates=False)
def balance(packed: Packed, stiffness: Floats, pull: Floats, marks: Ints) -> None:
    """In each block, take a Newton step from every other column to the cheapest. A cell's price is max(0, pull)."""
    first, start, cell = packed.first, packed.start, packed.cell
    for b in range(len(first) - 1):
        begin, end = np.int64(first[b]), np.int64(first[b + 1])
        if end - begin < 2:
            continue
        best: Any = begin
        least = np.inf
        for j in range(begin, end):
            value = _value(packed, j, pull)
            if value < least:
                best, least = j, value
        own = 0.0
        for i in range(start[best], start[best + 1]):
            marks[cell[i]] = 1
            own += stiffness[cell[i]]
        for j in range(begin, end):
            excess = _value(packed, j, pull) - least if j != best and packed.weight[j] > 0 else 0.0
            if excess > 0:
                curvature = own
                for i in range(start[j], start[j + 1]):
                    curvature += stiffness[cell[i]] * (1 - 2 * marks[cell[i]])
                moved = min(packed.weight[j], excess / max(curvature, 1e-300))
                _shift(packed, j, -moved, stiffness, pull)
                _shift(packed, best, moved, stiffness, pull)
                least = _value(packed, best, pull)
        for i in range(start[best], start[best + 1]):
            marks[cell[i]] = 0
