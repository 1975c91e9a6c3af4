"""The least overflow of each layer alone, if its demands may split: as a bound, and as a proof of infeasibility."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from flowdsl._util.deferred import Floats
from flowdsl.solvers.bounds.equilibrium.estimate import Estimate, overflow_of
from flowdsl.solvers.compiled.curves import Curves
from flowdsl.solvers.compiled.envelope import POOL
from flowdsl.solvers.compiled.problem import CompiledProblem, Pools
from flowdsl.solvers.runtime.tracker import Tracker

MARGIN = 1e-5  # the share of the capacity in a proof of infeasibility by which the demands must exceed it


def overflow_multipliers(problem: CompiledProblem, tracker: Tracker) -> Floats:
    """Multipliers for the Lagrangian bound of a problem whose overflow is in pools."""
    multipliers = np.zeros((3, problem.resources))
    for i, estimate in _estimates(problem, tracker):
        multipliers[POOL, problem.arcs_of(i)] = estimate.multipliers * (problem.pools.of[problem.arcs_of(i)] >= 0)
    return multipliers


def must_overflow(problem: CompiledProblem, tracker: Tracker) -> bool:
    """Whether it proves that the demands of some layer cannot keep the limits of the arcs."""
    limit = np.where(np.arange(problem.resources) < problem.arcs, problem.curves.limit, math.inf)
    zero, is_limited = np.zeros(problem.resources), np.isfinite(limit)
    hinges = limit[:, None], 1.0 * is_limited[:, None], zero[:, None], zero[:, None]
    only_overflow = dataclasses.replace(
        problem,
        curves=Curves(zero + math.inf, zero, zero, zero + 1, zero, zero + math.inf, *hinges),
        pools=Pools(np.full(len(zero), -1), zero, zero, np.zeros((0, 1, 2)), np.zeros(0)),
        variables=problem.variables._replace(cost=np.zeros(len(problem.variables.cost))),
        is_relaxation=False,  # so that its bounds are not taken for bounds on the objective
    )
    capacity = np.where(is_limited, limit, 0.0)
    return problem.is_relaxation and any(
        estimate.bound > MARGIN * (estimate.multipliers @ capacity[problem.arcs_of(i)] + problem.layers[i].total)
        for i, estimate in _estimates(only_overflow, tracker)
    )


def _estimates(problem: CompiledProblem, tracker: Tracker) -> Iterator[tuple[int, Estimate]]:
    for i, layer in enumerate(problem.layers):
        if layer.total and not layer.optional and overflow_of(problem, i)[1].any() and not tracker.done:
            with tracker.within(2 * tracker.time_left / (len(problem.layers) - i + 1)):
                (estimate := Estimate(problem, tracker, i)).run(to_the_end=False)
            yield i, estimate
