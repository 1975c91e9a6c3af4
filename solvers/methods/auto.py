"""Choose from the model's structure and size: a good answer at once, then a bound, then an exact method."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from flowdsl._util.deferred import np
from flowdsl._util.errors import Unsupported
from flowdsl._util.machine import cores
from flowdsl.costs import Segments
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.models.formulation import Formulation, generates, has_curves
from flowdsl.solvers.compiled import sizes
from flowdsl.solvers.methods.catalogue import METHODS
from flowdsl.solvers.methods.direct import direct
from flowdsl.solvers.methods.smooth import is_smooth
from flowdsl.solvers.run import Run

if TYPE_CHECKING:
    from flowdsl.solvers.compiled.structure import Reading
    from flowdsl.solvers.local_search.searcher import BaseSearcher

# Sizes, in variables of the formulation that `direct` would build.
TINY = 1500  # solved before a compiled kernel could be loaded
SMALL_LP = 20_000  # quicker in one piece than by generating columns
LARGEST_MIP = 150_000  # beyond this a MIP solver does not get far past its root

FIRST_MOVES = 400  # of the local search, for each demand, before an exact method starts
QUIET = 3.0  # seconds in which an exact method is left to finish alone, so that quick solves are repeatable
FEW = 100  # demands, up to which the sets of them that share an arc are quick to generate
FINEST = 1e-5  # the least gap that a first-order method can be left to close
PROVING = 300  # demands, up to which branching has a chance of closing a gap


def auto(run: Run) -> None:
    problem = run.problem
    if run.formulation is None and not run.relax and is_smooth(run):
        with run.tracker.within(run.tracker.time_left * 0.7):
            METHODS.find("gradient-projection")(run)
        if run.tracker.done:
            return
    formulation = _choose(run)
    if run.splittable or len(problem.routings) > 1 or sizes.variables(problem, FORMULATIONS.find("arc-node")) <= TINY:
        return _exact(run, formulation)
    from flowdsl.solvers.compiled.structure import has_horizon  # loads numba

    if has_horizon(problem):
        _over_horizon(run, formulation)
    elif len(problem.layers) > 1:
        _exact(run, formulation)
    else:
        _search_and_prove(run, formulation)


def _choose(run: Run) -> Formulation:
    """The user's formulation if it fits in memory, or else the one that is likely to be quickest."""
    problem = run.problem
    arc_node, aggregated, path = map(FORMULATIONS.find, ("arc-node", "aggregated", "path"))
    can_generate = run.solver.duals and not problem.nonlinear_parts
    compact = run.formulation or (aggregated if run.splittable else arc_node)
    if run.formulation is None and problem.keeping:
        compact = arc_node
        if can_generate and (run.relax or sizes.variables(problem, arc_node) > TINY) and not has_curves(problem):
            return FORMULATIONS.find("path-sequence")
    if run.formulation is None and has_curves(problem):
        costs = problem.costs
        if can_generate and not any(map(problem.rewards.total, costs)):
            whole = not run.relax and all(routing.paths == 1 for block in costs for routing in block.routings)
            return FORMULATIONS.find("pattern" if whole else "inner")
        compact = FORMULATIONS.find("compact")
    count = sizes.variables(problem, compact)

    if run.formulation is None and can_generate and not has_curves(problem):
        split = [routing for routing in problem.routings if routing.paths is None]
        if any(problem.rewards.loops(r) or any(layer.hop_limited.any() for layer in r.layers) for r in split):
            return path
        if count > TINY and _suits_patterns(run):
            return FORMULATIONS.find("pattern")
        largest = SMALL_LP if run.relax or (run.splittable and not _has_other_integers(run)) else LARGEST_MIP
        if (
            count > largest
            or not sizes.fits(count)
            or (count > TINY and count * sizes.SECONDS > run.tracker.time_left / 4)
        ):
            return path
    if not compact.has_columns and not sizes.fits(count):
        remedy = "Leave the formulation to auto" if can_generate else "Use a linear model and a solver that gives duals"
        raise Unsupported(
            f"formulation {compact.name} would have about {count:,} variables, too many for this machine's memory. "
            f"{remedy}, or insist with method direct."
        )
    return compact


def _suits_patterns(run: Run) -> bool:
    """Whether a few whole demands meet a convex cost that bends, where splitting them gives a weak bound."""
    problem, costs = run.problem, run.problem.costs
    curves = [curve for block in costs for curve in block.curves]
    few = all(layer.paths == 1 for layer in problem.layers) and sum(layer.demands for layer in problem.layers) <= FEW
    bends = any(isinstance(curve, Segments) and len(curve.segments) > 1 for curve in curves)
    convex = all(curve.convex and curve.never_falls for curve in curves) and not any(map(problem.rewards.total, costs))
    return few and bends and convex and not run.relax and not any(each.integer for each in problem.ranges)


def _has_other_integers(run: Run) -> bool:
    """Whether there is anything to branch on besides paths."""
    problem, costs = run.problem, run.problem.costs
    return any(each.integer for each in problem.ranges) or not all(c.convex for block in costs for c in block.curves)


def _exact(run: Run, formulation: Formulation) -> None:
    can_generate = run.solver.duals and not run.problem.nonlinear_parts and run.options.get("candidates") is None
    if can_generate and generates(formulation, run.problem):
        METHODS.find("branch-and-price")(run, formulation=formulation)
    else:
        direct(run, formulation)


def _search_and_prove(run: Run, formulation: Formulation) -> None:
    from flowdsl.solvers.bounds.equilibrium.estimate import Estimate, can_estimate
    from flowdsl.solvers.compiled.objective_step import objective_step
    from flowdsl.solvers.compiled.structure import as_goal
    from flowdsl.solvers.local_search.searcher import Searcher

    tracker, reading, seed = run.tracker, as_goal(run.problem), run.settings.seed
    layer = reading.layer
    tracker.step = objective_step(reading)
    run.begin("reroute")
    searcher = Searcher(run, reading, seed, run.best_paths(layer))
    with tracker.within(tracker.time_left / 10):
        searcher.search(FIRST_MOVES * layer.demands)
    if tracker.done:
        return

    if run.formulation is None and _suits_lagrangian(reading):
        from flowdsl.solvers.methods.lagrangian import branch_on_bound

        alone = not reading.left_out and tracker.gap >= FINEST
        with _alongside(run, searcher), tracker.within(tracker.time_left * (1 if alone else 0.2)):
            branch_on_bound(run, reading, math.inf if alone else 1)
        if tracker.done:
            return

    # Where the search sees the whole model and the gap is one that branching will not close, it gets all the time.
    hopeless = not reading.left_out and layer.paths == 1 and layer.demands > PROVING and run.formulation is None
    with _alongside(run, searcher) as in_parallel:
        if not hopeless or not formulation.has_columns:
            with tracker.within(tracker.time_left * (1 if in_parallel or reading.left_out else 0.7)):
                _exact(run, formulation)
        elif can_estimate(reading) and reading.goal.overflow_weight:
            run.begin("Lagrangian bound")
            with tracker.within(tracker.time_left / 10):
                Estimate(reading, tracker).run(to_the_end=False)
        else:
            with tracker.within(tracker.time_left / (2 if in_parallel else 4)):
                _exact(run, formulation)
        if not tracker.done and not run.maybe_unbounded:
            run.begin("reroute")
            if in_parallel:
                searcher.offer()
                searcher = Searcher(run, reading, seed + 1, run.best_paths(layer))
            searcher.search(math.inf if tracker.time_left < math.inf else FIRST_MOVES * layer.demands)


def _over_horizon(run: Run, formulation: Formulation) -> None:
    from flowdsl.solvers.bounds.volume import prove_by_tolls
    from flowdsl.solvers.compiled.periods import Horizon
    from flowdsl.solvers.local_search.periods.searcher import HorizonSearcher

    tracker, horizon = run.tracker, Horizon(run.problem)
    run.begin("reroute")
    searcher, moves = HorizonSearcher(run, horizon, run.settings.seed), FIRST_MOVES * horizon.timeline.demands
    with tracker.within(tracker.time_left / 20):
        searcher.search(moves)
    if tracker.done:
        return
    with _alongside(run, searcher) as in_parallel:
        run.begin("Lagrangian bound")
        with tracker.within(tracker.time_left / (2 if in_parallel else 10)):
            prove_by_tolls(horizon, tracker)
        must = horizon.left_out or run.formulation is not None or math.isinf(tracker.time_left)
        if not tracker.done and (must or horizon.timeline.amount.size <= 5 * PROVING):
            with tracker.within(tracker.time_left * (1 if in_parallel or must else 0.4)):
                _exact(run, formulation)
        while in_parallel and not tracker.done and not searcher.finished and not must:
            if tracker.time_left < searcher.reserve:
                tracker.stop("time_limit")
            time.sleep(0.01)
            tracker.tick()
    if not tracker.done and not run.maybe_unbounded:
        run.begin("reroute")
        searcher.search(math.inf if tracker.time_left < math.inf else moves)


def _suits_lagrangian(reading: Reading) -> bool:
    """Whether whole demands meet a convex cost that bends, where splitting them gives a weak bound."""
    from flowdsl.solvers.bounds.patterns.relaxation import obstacle

    goal = reading.goal
    return bool(goal.tables is not None or np.any(goal.scale) or np.any(goal.delay)) and obstacle(reading) is None


@contextmanager
def _alongside(run: Run, searcher: BaseSearcher) -> Iterator[bool]:
    """Let the search go on in a second thread, if there is a core for it, and pick up what it finds."""
    if (run.threads or cores()) < 2 or searcher.finished:
        yield False
        return
    tracker = run.tracker
    quiet_until = tracker.seconds + QUIET

    def pick_up() -> None:
        if tracker.seconds > quiet_until and searcher.is_worth_checking:
            searcher.offer()

    tracker.listeners.append(pick_up)
    searcher.start_thread()
    try:
        yield True
    finally:
        tracker.listeners.remove(pick_up)
        searcher.stop_thread()
        if not tracker.closed:
            searcher.offer()
