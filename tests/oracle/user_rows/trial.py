"""One level of a spelt draft, ready for the parts of a method, and what they must make of it."""

import dataclasses
import math

import numpy as np

from flowdsl.network.graph import darts_along
from flowdsl.problem.problem import Problem
from flowdsl.solvers.backends import Settings, find_solver
from flowdsl.solvers.run import Run
from flowdsl.solvers.runtime.tracker import Tracker
from tests.oracle.user_rows.draft import minimum


class Trial:
    """Values are those of the model's minimisation. Of a ranked objective, it takes a `level` that can be reached."""

    def __init__(self, spelling, level=0):
        self.draft, self.unit, optima = spelling.draft, spelling.unit, spelling.draft.optima
        self.level = level % len(optima) if optima else 0
        self.caps = optima[: self.level] if optima else []
        self.optimum = optima[self.level] * self.unit if optima else math.inf
        caps = [(cap + 1e-9 * max(1, abs(cap))) * self.unit for cap in self.caps]
        self.problem = Problem(spelling.model()).at_level(self.level, caps)

    def run(self):
        return Run(self.problem, None, find_solver("highs"), Settings(), {}, False, Tracker(10, gap=0))

    def is_at_most(self, one, other):
        return one <= other or one - other <= 1e-5 * max(self.unit, min(abs(one), abs(other)))

    def is_same(self, one, other):
        return self.is_at_most(one, other) and self.is_at_most(other, one)

    def assert_bound(self, bound):
        assert self.is_at_most(bound, self.optimum), f"{bound} passes {self.optimum} in {self.draft.shapes}"

    def model_value(self, paths):
        """`paths` gives arcs by journey."""
        return self.draft.least(self.level, self.caps, paths) * self.unit

    def darts(self, compiled, paths):
        graph, first = compiled.layout.graph, compiled.layout.first_arc[compiled.demands.layer]
        return [
            path and darts_along(graph, source, [a + offset for a in path])
            for path, source, offset in zip(paths.values(), compiled.demands.source, first, strict=True)
        ]

    def arcs(self, compiled, darts):
        arc, first = compiled.layout.graph.arc, compiled.layout.first_arc[compiled.demands.layer]
        paths = (path and tuple((arc[list(path)] - offset).tolist()) for path, offset in zip(darts, first, strict=True))
        return dict(zip(self.draft.options, paths, strict=True))


def compiled_value(compiled, paths):
    """All that a compiled problem says of one path for each demand, with its variables at their best."""
    if not _keeps_side_constraints(compiled, paths):
        return math.inf
    rows, value = np.flatnonzero(np.diff(compiled.on_variables.indptr)), 0.0
    if len(compiled.variables.cost):
        room = (compiled.curves.limit - compiled.activity(paths))[rows]
        value = _best_variables(
            compiled.variables, compiled.on_variables[rows].toarray(), room, compiled.curves.limit[rows]
        )
    if compiled.changes:
        for demands, prices in zip(compiled.changes.demands, compiled.changes.price, strict=True):
            own = [paths[k] or () for k in demands]
            value += sum(prices[t] for t in range(1, len(own)) if own[t] != own[t - 1])
    limit = compiled.curves.limit.copy()
    limit[rows] = math.inf
    return value + dataclasses.replace(compiled, curves=dataclasses.replace(compiled.curves, limit=limit)).value(paths)


def _best_variables(variables, matrix, room, sizes):
    """The rows and the continuous columns are scaled first, since the solver's tolerances are absolute."""
    cost, lower, upper, integer = variables
    room = np.where(np.abs(room) < 1e-12 * sizes, 0.0, room)
    table = np.abs(
        np.block([[matrix, room[:, None]], [np.diag(1.0 * ~integer), np.where(np.isfinite(upper), upper, 0)[:, None]]])
    )
    logs, held, free = np.log(np.where(table > 0, table, 1)), table > 0, np.append(~integer, False)
    by_column = np.zeros(table.shape[1])
    for _ in range(50):
        by_row = -((logs + by_column) * held).sum(axis=1) / np.maximum(held.sum(axis=1), 1)
        by_column = -((logs + by_row[:, None]) * held).sum(axis=0) / np.maximum(held.sum(axis=0), 1) * free
    by_row, by_column = np.exp(by_row[: len(room)]), np.exp(by_column[:-1])
    size = np.abs(cost * by_column).max() / 100 or 1.0
    scaled = matrix * by_row[:, None] * by_column, -math.inf, room * by_row, lower / by_column, upper / by_column
    return size * minimum(cost * by_column / size, *scaled, integer)


def _keeps_side_constraints(compiled, paths):
    side, arcs = compiled.side_constraints, [set(compiled.layout.graph.arc[list(path or ())]) for path in paths]
    for k, own in enumerate(arcs):
        if len(own) > compiled.demands.max_hops[k] or own & set(side.bans[side.ban_start[k] : side.ban_start[k + 1]]):
            return False
    for group in range(len(side.row_start) - 1):
        members = compiled.members(group)
        for row in range(side.row_start[group], side.row_start[group + 1]):
            entries = range(side.entry_start[row], side.entry_start[row + 1])
            used = sum(side.entry_value[e] for e in entries if side.entry_arc[e] in arcs[members[side.entry_member[e]]])
            if used > side.limit[row] and (side.owner[row] < 0 or paths[members[side.owner[row]]] is not None):
                return False
    return True
