"""Convex combinations of columns, each a set of cells, and the steps that move weight between them."""

from typing import Any, NamedTuple

import numpy as np

from flowdsl.graph import Floats, Ints
from flowdsl.solvers.kernels.compiled import kernel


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
def balance(mixes: Mixes, stiffness: Floats, pull: Floats, marks: Ints, prune: bool) -> None:
    """In each block, take a Newton step from every other column to the cheapest. A cell's price is max(0, pull)."""
    cells, size, sign = mixes.cells, mixes.size, mixes.sign
    for b in range(len(mixes.held)):
        if mixes.held[b] < 2:
            continue
        best, least = 0, np.inf
        for j in range(mixes.held[b]):
            value = 0.0
            for i in range(size[b, j]):
                value += max(0.0, pull[cells[b, j, i]])
            if mixes.cost[b, j] + sign * value < least:
                best, least = j, mixes.cost[b, j] + sign * value
        own = 0.0
        for i in range(size[b, best]):
            marks[cells[b, best, i]] = 1
            own += stiffness[cells[b, best, i]]
        for j in range(mixes.held[b]):
            if j == best or mixes.weight[b, j] <= 0:
                continue
            paid, curvature = 0.0, own
            for i in range(size[b, j]):
                cell = cells[b, j, i]
                paid += max(0.0, pull[cell])
                curvature += stiffness[cell] * (1 - 2 * marks[cell])
            for i in range(size[b, best]):
                paid -= max(0.0, pull[cells[b, best, i]])
            excess = mixes.cost[b, j] - mixes.cost[b, best] + sign * paid
            if excess > 0:
                moved = min(mixes.weight[b, j], excess / max(curvature, 1e-300))
                shift(mixes, b, j, -moved, stiffness, pull)
                shift(mixes, b, best, moved, stiffness, pull)
        for i in range(size[b, best]):
            marks[cells[b, best, i]] = 0
        for j in range(mixes.held[b] - 1 if prune else -1, -1, -1):
            if mixes.weight[b, j] <= 0:
                remove(mixes, b, j)


@kernel(allocates=False)
def add_usage(mixes: Mixes, usage: Floats) -> None:
    for b in range(len(mixes.held)):
        for j in range(mixes.held[b]):
            for i in range(mixes.size[b, j]):
                usage[mixes.cells[b, j, i]] += mixes.sign * mixes.weight[b, j]
