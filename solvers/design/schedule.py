"""How the time of a design is divided between its bounds and its searches."""

from collections.abc import Callable

import numpy as np

from flowdsl.solvers.compiled.problem import CompiledProblem
from flowdsl.solvers.design import parameters as tuning
from flowdsl.solvers.design.designer import Designer
from flowdsl.solvers.design.fixed_charge import FixedCharge
from flowdsl.solvers.design.flow_program import has_flow_program
from flowdsl.solvers.design.knapsack_bound import KnapsackBound
from flowdsl.solvers.design.modular import Modular
from flowdsl.solvers.design.purchases import Purchases, find_purchases
from flowdsl.solvers.local_search.searcher import Searcher
from flowdsl.solvers.run import Run


def can_bound(problem: CompiledProblem) -> bool:
    demands, graph = problem.demands, problem.layout.graph
    sources = len(np.unique(demands.layer * graph.nodes + demands.source))
    return has_flow_program(problem) and sources * len(graph.arc) <= tuning.MOST_FLOWS


def is_design(problem: CompiledProblem) -> bool:
    """Whether most arcs must be bought, and flows on arcs say all that there is to say of the routes.

    Whole demands on modules are left to the other stages, whose local search does better there.
    """
    side, purchases = problem.side_constraints, find_purchases(problem)
    if purchases is None or (purchases.row >= 0).mean() < 0.5 or not can_bound(problem):
        return False
    if any(each.paths is not None for each in problem.layers) and not _has_gates(problem, purchases):
        return False
    plain = not (
        len(side.limit) or len(side.bans) or problem.on_flows.nnz or any(each.limited.any() for each in problem.layers)
    )
    return (
        plain
        and problem.is_exact
        and not problem.changes
        and bool(np.isinf(problem.demands.rejection).all() and problem.curves.convex.all())
    )


def _has_gates(problem: CompiledProblem, purchases: Purchases) -> bool:
    return _cells(problem) <= tuning.MOST_CELLS and KnapsackBound.applies(problem, purchases)


def _cells(problem: CompiledProblem) -> int:
    return len(problem.demands.amount) * len(problem.layout.graph.arc)


def bound_by_flows(run: Run) -> None:
    """Let the demands split, and leave the variables to the solver."""
    designer, tracker = Designer(run, find_purchases(run.compiled())), run.tracker
    designer.splits = False  # the program may leave out some of the model
    modular = Modular(designer)
    with tracker.within(tracker.time_left / 3):
        modular.add_cuts()
    if not tracker.done:
        modular.prove()


def design(run: Run) -> None:
    problem = run.compiled()
    designer = Designer(run, purchases := find_purchases(problem))
    assert purchases is not None
    designer.adopt()
    if _has_gates(problem, purchases):
        _open_gates(designer, is_small=_cells(problem) <= tuning.SMALL_PROGRAM)
    else:
        _buy_modules(designer)


def _open_gates(designer: Designer, is_small: bool) -> None:
    run = designer.run
    whole = not designer.splits and bool(designer.problem.demands.whole.all())
    with run.tracker.within(run.tracker.time_left / 5):
        search = FixedCharge(designer)
    _repeat(designer, search.dive, 0.1, patience=2 if is_small else 8)
    if _cuts_do_better(by_cuts := Modular(designer)):
        _repeat(designer, search.search_near, 0.1, patience=25)
        _repeat(designer, by_cuts.prove, 0.8, patience=0)
        return
    _repeat(
        designer,
        search.search_near,
        0.1 if is_small else 0.6 if designer.splits else 0.3,
        patience=25 if is_small else 150,
    )
    if not designer.splits:
        _route_whole(designer)
        _repeat(designer, search.make_whole, 0.05 if is_small else 0.4, patience=3, part=0.15)
    if not is_small:
        _repeat(designer, search.prove, 1.0 if designer.splits else 0.6, patience=0)
    elif not run.tracker.done:
        search.prove_in_solver(whole)


def _cuts_do_better(search: Modular) -> bool:
    """Where many small demands share each gate, cut-set inequalities give a better bound than linking inequalities."""
    tracker = search.designer.run.tracker
    if tracker.done or tracker.objective - tracker.bound <= tuning.WIDE_GAP * abs(tracker.objective):
        return False
    with tracker.within(tracker.time_left / 8):
        return search.add_cuts() > tracker.bound


def _buy_modules(designer: Designer) -> None:
    tracker, search = designer.run.tracker, Modular(designer)
    with tracker.within(tracker.time_left / 6):
        search.add_cuts()
    _repeat(designer, search.scale_slopes, 0.04, patience=0)
    _repeat(designer, search.round_relaxation, 0.04, patience=0)
    _repeat(designer, search.search_near, 0.15, patience=25, part=0.03)
    _repeat(designer, search.prove, 0.55, patience=0)  # it often finds a plan that the search can then improve
    _repeat(designer, search.search_near, 1.0, patience=60, part=0.06)
    _repeat(designer, search.prove, 1.0, patience=0)


def _route_whole(designer: Designer) -> None:
    """The local search, from the main paths of the best plan."""
    run = designer.run
    if designer.plan.value < run.tracker.objective and not run.tracker.done:
        with run.tracker.within(run.tracker.time_left / 6):
            Searcher(run, run.settings.seed + 1, designer.paths(), with_solver=False).search(300 * run.demands)
        designer.adopt()


def _repeat(designer: Designer, step: Callable[[], None], share: float, patience: int, part: float = 1.0) -> None:
    """Within that share of the time left, until so many steps in a row fail. One step gets only a `part`."""
    tracker, failures = designer.run.tracker, 0
    each = part * tracker.time_left
    with tracker.within(share * tracker.time_left):
        while not tracker.done:
            before = designer.plan.value, tracker.objective
            with tracker.within(each):
                step()
            failures = failures + 1 if (designer.plan.value, tracker.objective) == before else 0
            if failures >= patience:
                break
