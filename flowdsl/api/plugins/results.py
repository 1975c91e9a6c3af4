"""A `Solution` as Pyomo's `SolverResults`."""

import math

import pyomo.environ as pyo
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from flowdsl.api.report import suffixes, variables_of
from flowdsl.results.solution import Solution

FINISHED = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "feasible": (SolverStatus.ok, TerminationCondition.feasible),
    "unknown": (SolverStatus.warning, TerminationCondition.noSolution),
}
STOPPED = {
    "time_limit": TerminationCondition.maxTimeLimit,
    "iteration_limit": TerminationCondition.maxIterations,
    "node_limit": TerminationCondition.maxEvaluations,
    "interrupt": TerminationCondition.userInterrupt,
    "callback": TerminationCondition.userInterrupt,
}


def solver_results(solution: Solution, model: pyo.ConcreteModel) -> SolverResults:
    results, objective = SolverResults(), next(model.component_data_objects(pyo.Objective, active=True), None)
    status, condition = FINISHED[solution.status]
    if solution.stopped_by in STOPPED:
        status, condition = SolverStatus.aborted, STOPPED[solution.stopped_by]
    results.solver.name, results.solver.wallclock_time = "flowdsl", solution.seconds
    results.solver.status, results.solver.termination_condition = status, condition
    results.solver.termination_message = solution.status
    ends = [solution.bound, solution.objective][:: 1 if objective is None or objective.is_minimizing() else -1]
    results.problem.name, results.problem.sense = model.name, pyo.minimize if objective is None else objective.sense
    results.problem.lower_bound = -math.inf if ends[0] is None else ends[0]
    results.problem.upper_bound = math.inf if ends[1] is None else ends[1]
    return results


def attach_values(results: SolverResults, solution: Solution, model: pyo.ConcreteModel) -> None:
    """Copy the values that the model holds into the results, for `model.solutions.load_from`."""
    held, symbols = results.solution.add(), SymbolMap(lambda component: str(id(component)))
    held.status = SolutionStatus.optimal if solution.status == "optimal" else SolutionStatus.feasible
    held.gap, results._smap = solution.gap, symbols
    for variable in variables_of(model):
        if variable.value is not None:
            held.variable[symbols.getSymbol(variable)] = {"Value": variable.value}
    for name, suffix in suffixes(model).items():
        for component, value in suffix.items():
            entries = held.constraint if name == "dual" else held.variable
            entries.setdefault(symbols.getSymbol(component), {})[name.capitalize()] = value
