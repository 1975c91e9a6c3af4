"""Rows that limit an arc's load at every step of a flow over time. Together they are that arc's capacity."""

import math

import numpy as np

from flowdsl._util.deferred import Bools, Floats
from flowdsl.problem.problem import Problem


def step_limits(problem: Problem) -> tuple[list[Floats], Bools]:
    """For each routing, each arc's largest limit over the steps. Also which rows say no more than those limits do."""
    rows, limits = problem.rows, [np.full(routing.layers[0].graph.arcs, math.inf) for routing in problem.routings]
    is_implied = np.zeros(len(rows.lower), bool)
    single = np.setdiff1d(np.flatnonzero(np.diff(rows.start)[: rows.constraints] == 1), list(rows.nonlinear))
    for family in (each for each in problem.families if each.routing.timed and each.name == "load"):
        routing, own = family.routing, single[np.isin(rows.column[rows.start[single]], family.columns)]
        place = np.searchsorted(family.columns, rows.column[rows.start[own]])
        ends = (np.array([rows.lower[own], rows.upper[own]]) - rows.constant[own]) / rows.coefficient[rows.start[own]]
        arrives = np.arange(routing.horizon + 1) + routing.transit[:, None] <= routing.horizon
        by_step = np.where(arrives, math.inf, 0.0)
        np.minimum.at(by_step, (family.arc[place], family.period[place]), ends.max(axis=0).clip(min=0.0))
        limit = by_step.max(axis=1)
        limits[next(i for i, each in enumerate(problem.routings) if each is routing)] = limit
        most = np.where(arrives, limit[:, None], 0.0)[family.arc[place], family.period[place]]
        is_implied[own] = (ends.min(axis=0) <= 0) & (ends.max(axis=0) >= most)
    return limits, is_implied
