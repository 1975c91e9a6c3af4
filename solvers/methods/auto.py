"""The default method: a good answer at once, then a bound, then better answers and an exact method."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple

from flowdsl.results.solution import STAGES_NOTE
from flowdsl.solvers.methods.stages import Stages
from flowdsl.solvers.run import Run
from flowdsl.solvers.runtime.compiling import POLICY


class Stage(NamedTuple):
    name: str
    reason: str
    applies: Callable[[Stages], object]
    share: float  # of the time that is left, at most
    run: Callable[[Stages], object]
    beside_search: bool = False  # whether the local search may go on meanwhile, on a second core


S = Stages
# fmt: off
STAGES = (
    # Name                        Reason                             Condition        Share  Action
    Stage("warm start",           "the solver object has solved it", S.has_memory,      0.5, S.resume),
    Stage("horizon search",       "the objective is a makespan",     S.has_makespan,    1.0, S.search_horizon),
    Stage("search over time",     "there are side constraints",      S.is_timed_custom, 0.2, S.search_over_time),
    Stage("deadline bisection",   "constraints may delay arrivals",  S.is_delayed,      0.4, S.bisect_deadline),
    Stage("gradient-projection",  "the costs are smooth and convex", S.is_smooth,       0.7, S.project_gradient),
    Stage("traffic engineering",  "many demands are splittable",     S.is_engineered,   1.0, S.engineer),
    Stage("reroute",              "it finds a first solution",       S.is_searched,     0.1, S.search_first),
    Stage("feasibility check",    "the search found no solution",    S.has_no_solution, 0.2, S.check_limits, True),
    Stage("network design",       "most capacity must be bought",    S.is_design,       1.0, S.design, True),
    Stage("lagrangian",           "the demands are unsplittable",    S.suits_patterns,  1.0, S.close_by_patterns, True),
    Stage("Lagrangian bound",     "it needs no master",              S.has_quick_bound, 0.1, S.bound_quickly, True),
    Stage("path relaxation",      "it gives a bound and prices",     S.suits_master,    0.4, S.relax_paths, True),
    Stage("guided search",        "the relaxation has good paths",   S.has_relaxation,  0.3, S.search_from_relaxation),
    Stage("root of lagrangian",   "the demands are unsplittable",    S.has_patterns,    0.2, S.bound_by_patterns, True),
    Stage("split flow with cuts", "there are integer variables",     S.has_integers,    0.6, S.bound_by_cuts, True),
    Stage("branching on paths",   "the relaxation splits demands",   S.can_branch,      0.6, S.branch, True),
    Stage("exact method",         "it may close the gap",            S.may_be_proven,   1.0, S.prove, True),
    Stage("more search",          "there is time left",              S.is_searched,     1.0, S.search_on),
)
# fmt: on


def auto(run: Run) -> None:
    """Run each stage that applies, until the gap closes or the time is up."""
    stages, tracker, ran = Stages(run), run.tracker, []
    if policy := POLICY.get():
        policy.meanwhile = stages.route_meanwhile
    try:
        for stage in STAGES:
            if tracker.done or run.maybe_unbounded:
                break
            if stage.applies(stages):
                ran.append(f"{stages.title(stage.name)}, since {stage.reason}")
                if tracker.log:
                    tracker.log.say(f"Stage {len(ran)}: {ran[-1]}.")
                with ExitStack() as stack:
                    if stage.beside_search and (searcher := stages.second_core()):
                        stack.enter_context(searcher.in_background())
                    if stage.share < 1 and math.isfinite(tracker.time_left):
                        stack.enter_context(tracker.within(stage.share * tracker.time_left))
                    bound, events = tracker.bound, len(tracker.history)
                    stage.run(stages)
                    if tracker.bound > bound and all(each.event != "bound" for each in tracker.history[events:]):
                        tracker.record("bound")
    finally:
        stages.finish()
        if ran and (note := f"{STAGES_NOTE}{'; '.join(ran)}.") not in run.notes:
            run.notes.append(note)
