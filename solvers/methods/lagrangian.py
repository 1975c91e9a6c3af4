"""Branch-and-bound on the Lagrangian bound of `pattern`, with the local search for solutions."""

import math

from flowdsl._util.errors import Unsupported, whole_number
from flowdsl.solvers.bounds.parameters import MOST_CELLS
from flowdsl.solvers.bounds.patterns.nodes import PatternNodes
from flowdsl.solvers.bounds.patterns.relaxation import Relaxation
from flowdsl.solvers.local_search.parameters import NODE_MOVES
from flowdsl.solvers.local_search.proposals import NodeSearch
from flowdsl.solvers.local_search.search import Search
from flowdsl.solvers.local_search.searcher import Searcher
from flowdsl.solvers.run import Run


def lagrangian(run: Run, node_limit: int | None) -> None:
    if run.demands * run.compiled().arcs > MOST_CELLS:
        raise Unsupported(
            f"lagrangian cannot take more than {MOST_CELLS:,} pairs of a demand and an arc. "
            "Use method auto, direct or branch-and-price."
        )
    limit = math.inf if node_limit is None else whole_number(node_limit, "option node_limit", 1)
    run.begin("reroute")
    run.round_bounds()
    Searcher(run, run.settings.seed).search(NODE_MOVES * run.demands)
    branch_on_patterns(run, limit)


def branch_on_patterns(run: Run, node_limit: float = math.inf) -> None:
    """More than one node needs a model that has nothing but what method lagrangian takes."""
    if not run.tracker.done:
        run.begin("lagrangian")
        problem = run.compiled(for_search=True)
        relaxation = Relaxation(problem, run.best_paths() or Search(problem).best_paths())
        PatternNodes(relaxation, problem.constant, run.tracker, NodeSearch(run, problem, relaxation)).run(node_limit)
