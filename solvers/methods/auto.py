"""The default method: a good answer at once, then a bound, then better answers and an exact method."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple

from flowdsl.results.solution import STAGES_NOTE
from flowdsl.solvers.methods.stages import Stages
from flowdsl.solvers.run import Run


class Stage(NamedTuple):
    name: str
    reason: str
    applies: Callable[[Stages], object]
    share: float  # of the time that is left, at most
    run: Callable[[Stages], object]
    beside_search: bool = False  # whether the local search may use a second core meanwhile


S = Stages
# fmt: off
STAGES = (
    Stage("horizon search", "the objective is a makespan", S.has_makespan, 1.0, S.search_horizon),
    Stage("neighbourhood search over time", "the model has more than capacities", S.is_timed_custom, 0.2, S.search_over_time),
    Stage("bisection on the deadline", "the user's rows may delay the makespan", S.is_delayed, 0.4, S.bisect_deadline),
    Stage("gradient-projection", "split demands meet a smooth convex cost", S.is_smooth, 0.7, S.project_gradient),
    Stage("reroute", "it finds a first solution", S.is_searched, 0.1, S.search_first),
    Stage("lagrangian", "unsplittable demands meet a convex cost", S.suits_patterns, 1.0, S.branch_on_patterns, True),
    Stage("Lagrangian bound", "it needs no master", S.has_quick_bound, 0.1, S.bound_quickly, True),
    Stage("path relaxation", "it gives the bound of split flow, and prices", S.is_worth_relaxing, 0.4, S.relax_paths, True),
    Stage("search from the relaxation", "its solution is nearly unsplit", S.has_relaxation, 0.3, S.search_from_relaxation),
    Stage("root of lagrangian", "unsplit demands make convex costs dearer", S.bounds_by_patterns, 0.2, S.bound_by_patterns, True),
    Stage("split flow with cuts", "the model has integer variables", S.has_integers, 0.6, S.bound_by_split_flow, True),
    Stage("branch-and-price on compiled paths", "the relaxation splits some demands", S.can_branch, 0.6, S.branch, True),
    Stage("exact method", "it may close the gap", S.is_worth_proving, 1.0, S.prove, True),
    Stage("more search", "there is time left", S.is_searched, 1.0, S.search_on),
)
# fmt: on


def auto(run: Run) -> None:
    """Run each stage that applies, until the gap closes or the time is up."""
    stages, tracker, ran = Stages(run), run.tracker, []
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
                    stage.run(stages)
    finally:
        stages.finish()
        if ran and (note := f"{STAGES_NOTE}{'; '.join(ran)}.") not in run.notes:
            run.notes.append(note)
