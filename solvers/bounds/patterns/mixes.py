"""Convex combinations of columns, each a set of cells."""

from typing import Any, NamedTuple

import numpy as np

from flowdsl.network.graph import Floats, Ints
from flowdsl.solvers.kernels.jit import kernel


class Mixes(NamedTuple):
    """Each block mixes its first `held` columns. A column adds `sign` to each of its cells."""

    held: Ints  # [block]
    weight: Floats  # [block, column]
    cost: Floats
    size: Ints
    cells: Any  # of 32 bits: [block, column, place]
    sign: float


def make_mixes(blocks: int, columns: int, cells: int, sign: float) -> Mixes:
    shape = (blocks, columns)
    whole = np.zeros(shape, np.int64), np.zeros((*shape, cells), np.int32)
    return Mixes(np.zeros(blocks, np.int64), np.zeros(shape), np.zeros(shape), *whole, sign)


@kernel(inline=True, allocates=False)
def shift(mixes: Mixes, b: int, j: int, weight: float, stiffness: Floats, pull: Floats) -> None:
    """Add to a column's weight."""
    mixes.weight[b, j] += weight
    for i in range(mixes.size[b, j]):
        cell = mixes.cells[b, j, i]
        pull[cell] += mixes.sign * weight * stiffness[cell]


@kernel(inline=True, allocates=False)
def remove(mixes: Mixes, b: int, j: int) -> None:
    last = mixes.held[b] = mixes.held[b] - 1
    mixes.weight[b, j], mixes.cost[b, j] = mixes.weight[b, last], mixes.cost[b, last]
    mixes.size[b, j] = mixes.size[b, last]
    for i in range(mixes.size[b, j]):
        mixes.cells[b, j, i] = mixes.cells[b, last, i]


@kernel(allocates=False)
def include(mixes: Mixes, b: int, cells: Ints, size: int, cost: float, stiffness: Floats, pull: Floats) -> None:
    """Add a column unless it is there. It takes any weight that the block lacks, or in a full one the lightest's."""
    total, lightest, found = 0.0, 0, -1
    for j in range(mixes.held[b]):
        total += mixes.weight[b, j]
        lightest = j if mixes.weight[b, j] < mixes.weight[b, lightest] else lightest
        if mixes.size[b, j] == size and mixes.cost[b, j] == cost:
            i = 0
            while i < size and mixes.cells[b, j, i] == cells[i]:
                i += 1
            found = j if i == size else found
    if found < 0:
        if mixes.held[b] == mixes.weight.shape[1]:
            total -= mixes.weight[b, lightest]
            shift(mixes, b, lightest, -mixes.weight[b, lightest], stiffness, pull)
            remove(mixes, b, lightest)
        found = mixes.held[b]
        mixes.held[b] += 1
        mixes.weight[b, found], mixes.cost[b, found], mixes.size[b, found] = 0.0, cost, size
        for i in range(size):
            mixes.cells[b, found, i] = cells[i]
    if total < 1 - 1e-9:
        shift(mixes, b, found, 1 - total, stiffness, pull)


@kernel(allocates=False)
def add_usage(mixes: Mixes, usage: Floats) -> None:
    for b in range(len(mixes.held)):
        for j in range(mixes.held[b]):
            for i in range(mixes.size[b, j]):
                usage[mixes.cells[b, j, i]] += mixes.sign * mixes.weight[b, j]
