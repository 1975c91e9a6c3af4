"""A Lagrangian bound over a horizon: with a toll on each arc in each period, each demand chooses on its own."""

import math

import numpy as np

from flowdsl.network.graph import Floats
from flowdsl.solvers.bounds.sequences import respond
from flowdsl.solvers.compiled.periods import Horizon
from flowdsl.solvers.kernels.curves import Curves, best_load
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.periods.board import demands_of
from flowdsl.solvers.runtime.tracker import Tracker

ROUNDS = 2000
PATIENCE = 150  # rounds in which the bound must close a hundredth of the gap


def prove_by_tolls(horizon: Horizon, tracker: Tracker) -> None:
    """Tolls follow the averaged loads, as in the volume algorithm, each by steps in proportion to its own size.

    An arc has one toll for overflow, and one for its cost and its limit.
    """
    timeline, demands, curves, hinges = horizon.timeline, demands_of(horizon), horizon.limits_and_costs, horizon.hinges
    graph, total = timeline.graph, timeline.amount.sum(axis=0)[:, None]
    if not horizon.same_objective or curves is None or not total.any():
        return
    by_source, closed = np.argsort(timeline.source.T, axis=1).copy(), np.where(timeline.open, 0.0, math.inf)
    capacity = np.minimum(horizon.capacity, total)
    scale = np.maximum(np.minimum(capacity, horizon.limit), timeline.amount[timeline.amount > 0].mean())
    known = [each - horizon.constant for each in (tracker.bound, tracker.objective)]
    floor = 0.15 * next((each for each in known if 0 < each < math.inf), 1.0) / total.sum()
    linear = (curves.terms[:, 0] + curves.lines[:, 0, 2]).reshape(capacity.shape)
    costly = len(horizon.curves.terms) or np.isfinite(horizon.limit).any()
    centre, tolls = np.zeros((2, 2, *capacity.shape))
    mean, ideal = np.zeros((2, 2, *capacity.shape))
    bests = [tracker.bound]
    for number in range(ROUNDS):
        load = np.zeros(capacity.shape)
        paid = respond(graph, demands, by_source, (linear + tolls.sum(axis=0))[:, graph.arc] + closed, load)
        refund = float((tolls[0] * capacity).sum()) + _conjugate(hinges, tolls[0].max(axis=1, initial=0.0))
        refund -= _best_loads(curves, (linear + tolls[1]).ravel(), ideal[1].reshape(-1)) if costly else 0.0
        tracker.prove(paid * (1 - 1e-11) - refund + horizon.constant, event=None)
        tracker.tick()
        bests.append(tracker.bound)
        left = min(tracker.objective - tracker.bound, abs(tracker.bound - horizon.constant))
        if tracker.done or (number > PATIENCE and bests[-1] - bests[-PATIENCE] <= 0.01 * left):
            return

        ideal[0], weight = capacity, max(0.3 / math.sqrt(1 + number / 8), 1 / (number + 1))
        mean += weight * (load - ideal - mean)
        centre += min(0.5, 1.5 * weight) * (tolls - centre)
        steps = (centre + floor) / scale
        wanted = centre + steps * mean
        tolls[0] = np.clip(wanted[0], 0.0, _top_price(hinges, wanted[0], steps[0])[:, None])
        tolls[1] = np.clip(wanted[1], 0.0, 3 * (centre[1] + floor)) if costly else 0.0


def _conjugate(hinges: Floats, top: Floats) -> float:
    """The most that `top` times the overflow can exceed its penalty by, summed over the periods."""
    before = np.cumsum(hinges[..., 1], axis=1) - hinges[..., 1]
    return float((hinges[..., 0] * np.clip(top[:, None] - before, 0.0, hinges[..., 1])).sum())


def _top_price(hinges: Floats, wanted: Floats, steps: Floats) -> Floats:
    """In each period, the toll at which the overflow that the higher ones stand for has that marginal penalty."""
    order = np.argsort(-wanted, axis=1)
    tolls, loads = np.take_along_axis(wanted, order, axis=1), 1 / np.take_along_axis(steps, order, axis=1)
    at_start = ((tolls * loads).cumsum(axis=1)[:, None] - hinges[..., :1]) / loads.cumsum(axis=1)[:, None]
    return np.minimum(at_start.max(axis=2, initial=0.0), np.cumsum(hinges[..., 1], axis=1)).max(axis=1, initial=0.0)


@kernel(allocates=False)
def _best_loads(curves: Curves, rates: Floats, loads: Floats) -> float:
    total = 0.0
    for cell in range(len(rates)):
        loads[cell], least = best_load(curves, cell, rates[cell])
        total += least
    return total
