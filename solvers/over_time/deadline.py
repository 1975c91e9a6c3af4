"""What the objective and the rows of a model say of its makespan."""

import math

from flowdsl.problem.problem import Problem
from flowdsl.problem.rows import Terms
from flowdsl.solvers.compiled.cache import compile_problem
from flowdsl.solvers.over_time.horizon_search import HorizonSearch
from flowdsl.solvers.paths.timed import TimedNetwork
from flowdsl.solvers.run import Run


def last_arrival(run: Run, strictly: bool = False) -> float:
    """The last arrival that is worth writing: what rows on the makespan allow, and at most the best solution's."""
    problem = run.problem
    if len(problem.routings) > 1 or run.relax:
        return math.inf
    deadline = _allowed(problem)
    if run.best is not None and (weight := makespan_weight(problem, problem.goal)):
        deadline = min(deadline, round((run.tracker.objective - problem.goal.constant) / weight) - strictly)
    return deadline


def _allowed(problem: Problem) -> float:
    """The last arrival that rows and bounds on the makespan alone allow."""
    limits = [(row.terms, row.upper) for row in problem.rows]
    limits += [(Terms(0.0, (each.variable,), (1.0,)), each.upper) for each in problem.altered]
    weighed = [(makespan_weight(problem, terms), upper - terms.constant) for terms, upper in limits if upper < math.inf]
    return min((max(0, math.floor(most / weight + 1e-6)) for weight, most in weighed if weight), default=math.inf)


def makespan_weight(problem: Problem, terms: Terms) -> float:
    """The positive multiple of a makespan that the terms are, but for a constant, or 0."""
    if terms.nonlinear is not None or len(terms.variables) != 1:
        return 0.0
    return max(0.0, terms.coefficients[0]) if id(terms.variables[0]) in compile_problem(problem).makespans else 0.0


def horizon_search(run: Run) -> HorizonSearch | None:
    """If the objective is the makespan of one routing that must send everything."""
    problem, weight = run.problem, makespan_weight(run.problem, run.problem.goal)
    if not weight or len(problem.routings) > 1 or problem.routings[0].optional or not run.solver.duals:
        return None
    run.tracker.step = weight * (not problem.goal.constant)
    return HorizonSearch(
        run, TimedNetwork(problem, problem.routings[0]), weight, problem.goal.constant, _allowed(problem)
    )
