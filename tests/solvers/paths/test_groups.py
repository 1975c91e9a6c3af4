"""`route_group` against every combination of simple paths."""

import itertools
import math

import numpy as np
import pytest

from flowdsl.solvers.compiled.side_constraints import SideConstraints
from flowdsl.solvers.paths.groups import route_group
from tests.oracle.user_rows import seeds
from tests.oracle.user_rows.graphs import random_graph, simple_paths


def random_rows(rng, members, arcs):
    """Each row's owner, its coefficients by member and arc, and its limit."""
    owners = rng.choice([*range(members), *[-1] * 2 * members * (members > 1)], rng.integers(5))
    values = rng.integers(1, 4, (len(owners), members, arcs)) * (rng.random((len(owners), 1, arcs)) < 0.4)
    for own, owner in zip(values, owners, strict=True):
        if owner >= 0:
            own *= (np.arange(members) == owner)[:, None] * rng.choice([1, 1, -1], arcs)
    return owners, values.astype(float), rng.integers(-1 * (owners >= 0), 6).astype(float)


def as_side_constraints(owners, values, limits):
    members, (row, member, arc) = values.shape[1], map(np.ascontiguousarray, np.nonzero(values))
    return SideConstraints(
        np.zeros(members, int), np.array([0, members]), np.arange(members), np.array([0, len(owners)]), limits, owners,
        np.searchsorted(row, np.arange(len(owners) + 1)), member, arc, values[row, member, arc],
        np.zeros(members + 1, int), np.zeros(0, int),
    )  # fmt: skip


def compare_with_enumeration(seed, branches):
    rng = np.random.default_rng(seed)
    graph, members = random_graph(rng, 5), int(rng.integers(1, 4))
    owners, values, limits = random_rows(rng, members, graph.arcs)
    weights = rng.integers(rng.choice([0, 1, -3]), 6, (members, len(graph.arc))).astype(float)
    weights[rng.random(weights.shape) < 0.05] = math.inf
    ends = np.column_stack([rng.integers(graph.nodes, size=(members, 2)), rng.choice([2, 5, 5], members)])
    rejection, free = rng.choice([math.inf, math.inf, 7, 20, -1], members), rng.random(members) < 0.85
    used = (rng.random((members, graph.arcs)) < 0.2) & ~free[:, None]

    def option(m, path):
        """Its cost, and what it adds to the rows on several members."""
        added = values[:, m, graph.arc[list(path or ())] if free[m] else used[m]].sum(axis=1)
        cost = 0.0 if not free[m] else rejection[m] if path is None else weights[m, list(path)].sum()
        return math.inf if path is not None and (added > limits)[owners == m].any() else cost, added[owners < 0]

    def total(chosen):
        costs, added = zip(*chosen, strict=True)
        return sum(costs) if (sum(added) <= limits[owners < 0]).all() else math.inf

    options = [{p: option(m, p) for p in [None, *simple_paths(graph, *ends[m]) * int(free[m])]} for m in range(members)]
    best = min(map(total, itertools.product(*(own.values() for own in options))))
    side = as_side_constraints(owners, values, limits)
    bound, cost, darts, sizes = route_group(graph, side, 0, weights, ends, rejection, free, used.copy(), branches)
    assert bound <= best <= cost, seed
    if cost < math.inf:
        paths = [tuple(own[:size]) if size >= 0 else None for own, size in zip(darts, sizes, strict=True)]
        assert total([own[path] for own, path in zip(options, paths, strict=True)]) == cost, seed
    return bound == cost


@pytest.mark.parametrize("branches", [0, 2, 3000])
@pytest.mark.mostly_slow
def test_the_bound_and_the_cost_hold_the_optimum_between_them(branches):
    for seed in seeds(300):
        assert compare_with_enumeration(seed, branches) or branches < 3000, seed
