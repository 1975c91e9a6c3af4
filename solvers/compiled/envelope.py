"""The convex envelopes of a problem's curves, and the problem as a linear program over its resources."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from flowdsl._util.deferred import Floats, Ints
from flowdsl.network.usage import ROUNDING
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.compiled.problem import CompiledProblem

CURVE, POOL, PEAK = range(3)  # the three things that can put a price on a resource


class Envelope(NamedTuple):
    """For each resource, segment j runs from `x[j]` to `x[j + 1]`. The curves' linear terms are left out.

    The last slope is infinite. It and the last `x` are repeated to fill the row.
    """

    x: Floats
    slope: Floats


def vertices(problem: CompiledProblem, low: Floats, high: Floats, samples: Floats | None = None) -> Floats:
    """For each resource, the activities from `low` to `high` between which its curve is straight, in order.

    Where activities come in multiples, these are the nearest that can occur. Smooth curves also get `samples`.
    """
    grain, base = problem.grain[:, None], problem.base[:, None]
    steps = np.where(grain > 0, grain, 1.0)

    def down(x: Floats) -> Floats:
        return np.where(grain > 0, np.floor((x * (1 + 0.9 * ROUNDING) - base) / steps + 1e-12) * steps + base, x)

    top = np.minimum(problem.curves.limit, high)
    top = np.maximum(down(np.where(np.isfinite(top), top, 0.0)[:, None]), low[:, None])
    start = np.minimum(problem.curves.start, top)
    points = [low[:, None], top, down(start)]
    if grain.any():
        points.append(np.where(down(start) < start, down(start) + grain, start))
    if samples is not None and problem.curves.smooth.any():
        points.append(samples * problem.curves.smooth[:, None])
    return np.sort(np.clip(np.hstack(points), low[:, None], top), axis=1)


def envelope(problem: CompiledProblem, x: Floats) -> Envelope:
    """Of the curves' values at these points."""
    y = problem.curves.at(x, linear=False)
    keep = (np.diff(x, axis=1, prepend=-math.inf) > 1e-12 * np.abs(x)) & np.isfinite(y)
    keep[:, 0] = True
    for i in np.flatnonzero(~problem.curves.convex).tolist():
        hull: list[int] = []
        for j in np.flatnonzero(keep[i]).tolist():
            while len(hull) > 1 and _is_above(x[i], y[i], hull[-2], hull[-1], j):
                keep[i, hull.pop()] = False
            hull.append(j)
    order = np.argsort(~keep, axis=1, kind="stable")[:, : keep.sum(axis=1).max(initial=1)]
    order = np.take_along_axis(order, np.minimum(np.arange(order.shape[1]), keep.sum(axis=1)[:, None] - 1), axis=1)
    x, y = (np.take_along_axis(each, order, axis=1) for each in (x, np.nan_to_num(y)))
    run, slope = np.diff(x, axis=1), np.full(x.shape, math.inf)
    np.divide(np.diff(y, axis=1), run, out=slope[:, :-1], where=run > 0)
    return Envelope(x, slope)


def _is_above(x: Floats, y: Floats, left: int, middle: int, right: int) -> bool:
    return bool((y[middle] - y[left]) * (x[right] - x[left]) >= (y[right] - y[left]) * (x[middle] - x[left]))


class LinearForm(NamedTuple):
    """The problem is `program`, with each row's `resource` added to it, and `cost` paid on the resources.

    Both count what the open demands add to the activity. The program's first columns are the problem's variables.
    """

    program: Program
    resource: Ints  # of each row, or -1
    role: Ints  # CURVE, POOL or PEAK
    cost: Floats

    def entries(self, usage: sparse.csc_array) -> sparse.csr_array:
        """Those of columns that use the resources so."""
        rows = np.flatnonzero(self.resource >= 0)
        return _matrix(1.0, rows, self.resource[rows], len(self.resource), usage.shape[0]) @ usage


def _matrix(entries: Floats | float, rows: Ints, columns: Ints, height: int, width: int) -> sparse.csr_array:
    return sparse.csr_array((np.broadcast_to(entries, len(rows)), (rows, columns)), (height, width))


def linear_form(problem: CompiledProblem, fixed: Floats, high: Floats, hull: Envelope) -> LinearForm:
    """With the settled demands at the activities `fixed`, and no activity above `high`.

    The columns are the variables, the segments of curves, the excesses, the segments of pools and the minimax term.
    The rows are the curves, the excesses, the pools and the minimax term. The objective is less a constant.
    """
    (x, slope), pools, minimax, variables = hull, problem.pools, problem.minimax, problem.variables
    first = np.where(np.isfinite(slope[:, 0]), slope[:, 0], 0.0)
    extra, length = slope[:, 1:-1] - first[:, None], np.diff(x, axis=1)[:, 1:]
    limited = (problem.curves.limit < high) | (np.diff(problem.on_variables.indptr) > 0)
    curved = np.flatnonzero(limited | (np.isfinite(extra) & (extra > 0)).any(axis=1))
    row, j = np.nonzero(np.isfinite(extra[curved]))
    is_last = ~np.isfinite(slope[curved[row], j + 2])
    free = np.minimum(x[:, min(1, x.shape[1] - 1)], problem.curves.limit * (1 + ROUNDING))
    pooled, peaked = np.flatnonzero((pools.of >= 0) & (pools.threshold < high)), np.flatnonzero(minimax.scale > 0)
    count, hinges = pools.hinges.shape[:2]
    starts = np.column_stack([pools.hinges[..., 0], pools.limit]).clip(max=pools.limit[:, None])
    ends = np.maximum.accumulate(starts, axis=1)

    e, h, p = np.arange(len(pooled)), np.arange(count * hinges), np.arange(len(peaked))
    segments = _matrix(-1.0, row, np.arange(len(row)), len(curved), len(row))
    in_pools = _matrix(pools.weight[pooled], pools.of[pooled], e, count, len(e))
    blocks = [
        [problem.on_variables[curved], segments, None, None, None],
        [None, None, _matrix(-1.0, e, e, len(e), len(e)), None, None],
        [None, None, in_pools, _matrix(-1.0, h // hinges, h, count, len(h)), None],
        [None, None, None, None, _matrix(-minimax.scale[peaked], p, 0 * p, len(p), 1)],
    ]
    matrix = sparse.block_array(blocks, format="csr")
    columns = [  # the costs and the upper bounds
        (variables.cost, variables.upper),
        (extra[curved[row], j], np.where(is_last & ~limited[curved[row]], math.inf, length[curved[row], j])),
        (np.zeros(len(e)), np.full(len(e), math.inf)),
        (np.cumsum(pools.hinges[..., 1], axis=1).ravel(), np.diff(ends, axis=1).ravel()),
        (np.array([minimax.weight]), np.array([math.inf if len(p) else 0.0])),
    ]
    cost, upper = map(np.concatenate, zip(*columns, strict=True))
    others = 0, len(cost) - len(variables.cost)
    lower, integer = np.pad(variables.lower, others), np.pad(variables.integer, others)
    limits = [(free - fixed)[curved], (pools.threshold - fixed)[pooled], ends[:, 0], (minimax.offset - fixed)[peaked]]
    program = Program(cost, lower, upper, integer, matrix, np.full(matrix.shape[0], -math.inf), np.concatenate(limits))
    resource = np.concatenate([curved, pooled, np.full(count, -1), peaked])
    role = np.repeat([CURVE, POOL, POOL, PEAK], list(map(len, limits)))
    return LinearForm(program, resource, role, problem.curves.linear + first)
