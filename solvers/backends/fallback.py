"""Any other solver that Pyomo knows, through Pyomo's public calls alone."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.tee import capture_output
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from flowdsl._util.errors import FlowdslWarning, SolverError
from flowdsl.solvers.backends.arrays import is_feasible, lines, without_columns
from flowdsl.solvers.backends.base import Answer, Ending, Settings
from flowdsl.solvers.backends.outcome import answer, reported
from flowdsl.solvers.backends.parts import Parts, free_variables
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.backends.registry import SOLVERS, Solver
from flowdsl.solvers.backends.stored import Stored
from flowdsl.solvers.backends.tracked import MOST, Request


@dataclass(frozen=True)
class Dialect:
    """A solver's own names for the settings."""

    seconds: str
    gap: str = ""
    threads: str = ""
    seed: str = ""
    zero: tuple[str, ...] = ()  # absolute gaps
    strict: tuple[str, ...] = ()


DIALECTS = {
    "highs": Dialect(
        "time_limit",
        "mip_rel_gap",
        "threads",
        "random_seed",
        ("mip_abs_gap",),
        ("primal_feasibility_tolerance", "mip_feasibility_tolerance"),
    ),
    "gurobi": Dialect("TimeLimit", "MIPGap", "Threads", "Seed", ("MIPGapAbs",), ("FeasibilityTol", "IntFeasTol")),
    "cplex": Dialect(
        "timelimit",
        "mip_tolerances_mipgap",
        "threads",
        "randomseed",
        ("mip_tolerances_absmipgap",),
        ("simplex_tolerances_feasibility", "mip_tolerances_integrality"),
    ),
    "xpress": Dialect(
        "timelimit",
        "miprelstop",
        "threads",
        "randomseed",
        ("mipabsstop", "miprelcutoff", "mipaddcutoff"),
        ("feastol", "miptol"),
    ),
    "scip": Dialect(
        "limits/time", "limits/gap", "lp/threads", "randomization/randomseedshift", (), ("numerics/feastol",)
    ),
    "ipopt": Dialect("max_cpu_time", strict=("constr_viol_tol",)),
}
ENDINGS: dict[str, Ending] = {
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "locallyOptimal": "local",
    "feasible": "local",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "infeasibleOrUnbounded": "unbounded",
    "maxTimeLimit": "time_limit",
    "maxIterations": "stopped",
    "maxEvaluations": "stopped",
    "minFunctionValue": "stopped",
    "minStepLength": "stopped",
    "userInterrupt": "interrupted",
    "resourceInterrupt": "interrupted",
}


class Fallback(Stored):
    """Writes a flat Pyomo model for each solve."""

    def __init__(self, program: Program, settings: Settings, solver: Solver) -> None:
        self.name, self._solver = solver.name, solver
        super().__init__(program, settings)
        # Pyomo's interfaces often skip a bad option without a word, so ask the same solver's own adapter.
        own = SOLVERS.get(solver.family)
        if settings.options and own and own.native and own.is_installed():
            own.open(program, settings)

    def _solve(self, request: Request) -> Answer:
        program = self.program
        empty = np.diff(program.matrix.indptr) == 0
        if without_columns(program.row_lower[empty], program.row_upper[empty], 0.0).ending == "infeasible":
            return Answer("infeasible")
        is_mip = bool(program.integer.any())
        priced = self._solver.duals and not is_mip
        model, owners = _flat_model(program)
        if priced:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        ending, loaded, bound = _run(self._solver, model, self.settings, request, proves=not self._solver.local)

        # A column that is in no row and costs nothing may never reach the solver.
        spare = np.clip(0.0, program.lower, program.upper)
        values = np.array([spare[j] if x.value is None else x.value for j, x in model.x.items()], dtype=float)
        if not (loaded and is_feasible(program, values)):
            return _without_point(self._solver, ending, bound if is_mip else -math.inf)
        objective = float(program.cost @ values + program.offset)
        if is_mip or ending != "optimal":
            return _judged(ending, values, objective, bound if is_mip else -math.inf, request)
        duals = None
        if priced:
            duals = np.zeros(len(program.row_lower))
            np.add.at(duals, np.array(owners, dtype=int), [model.dual[row] for row in model.rows.values()])
        return answer(ending, values, objective, objective, duals)


def solve_model(solver: Solver, model: Any, parts: Parts, settings: Settings, request: Request) -> Answer:
    proves = not (solver.local or parts.quadratic or parts.nonlinear)
    before = [(variable, variable.value) for variable in free_variables(model)]
    ending, loaded, bound = _run(solver, model, settings, request, proves)
    if not (loaded and _holds(model)):
        for variable, value in before:
            variable.set_value(value, skip_validation=True)
        return _without_point(solver, ending, bound)
    objective = sum(pyo.value(goal) for goal in model.component_data_objects(pyo.Objective, active=True))
    return _judged(ending, [], objective, bound, request)


def _flat_model(program: Program) -> tuple[Any, list[int]]:
    """The model, and the row of the program behind each of its rows. A range is two, as some interfaces need."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(program.cost)))
    columns = list(model.x.values())
    for x, integer, lower, upper in zip(
        columns, program.integer, program.lower.tolist(), program.upper.tolist(), strict=True
    ):
        x.domain, x.bounds = pyo.Integers if integer else pyo.Reals, (lower, upper)

    def total(indices: Any, values: list[float]) -> Any:
        return LinearExpression(
            [MonomialTermExpression((value, columns[j])) for j, value in zip(indices, values, strict=True)]
        )

    # Some interfaces drop a constant from the bound, and some refuse a model without rows.
    model.one = pyo.Var(bounds=(0, 2))
    model.unit = pyo.Constraint(expr=model.one == 1)
    model.goal = pyo.Objective(expr=total(range(len(columns)), program.cost.tolist()) + program.offset * model.one)
    model.rows = pyo.ConstraintList()
    owners = []
    for row, (indices, values) in enumerate(lines(program.matrix)):
        lower, upper = float(program.row_lower[row]), float(program.row_upper[row])
        if not indices:
            continue
        body = total(indices, values)
        relations = (
            [body == lower]
            if lower == upper
            else [body >= lower] * math.isfinite(lower) + [body <= upper] * math.isfinite(upper)
        )
        for relation in relations:
            model.rows.add(relation)
            owners.append(row)
    return model, owners


def _options(solver: Solver, interface: Any, settings: Settings, request: Request) -> dict[str, Any]:
    """The options to pass. Settings for which the solver's names are unknown go through the interface's own."""
    seconds = max(request.monitor.seconds_left, 1e-3)
    dialect = DIALECTS.get(solver.family)
    if dialect is None:
        config = getattr(interface, "config", {})
        for name, value in {"rel_gap": request.gap, "abs_gap": 0.0, "threads": settings.threads}.items():
            if name in config:
                config[name] = value
        if math.isfinite(seconds) and "time_limit" not in config:
            warnings.warn(
                f"flowdsl cannot pass a time limit to {solver.name}. Give the solver's own in solver_options.",
                FlowdslWarning,
                stacklevel=2,
            )
        return dict(settings.options)
    options: dict[str, Any] = {
        dialect.seconds: min(seconds, 1e8),
        dialect.gap: request.gap_of_larger,
        dialect.threads: settings.threads,
        dialect.seed: settings.seed % MOST,
        **dict.fromkeys(dialect.zero, 0.0),
        **dict.fromkeys(dialect.strict if settings.strict else (), 1e-9),
    }
    options.pop("", None)
    return options | dict(settings.options)


def _run(solver: Solver, model: Any, settings: Settings, request: Request, proves: bool) -> tuple[Ending, bool, float]:
    """The ending, whether a point was loaded, and the bound that the solver claims."""
    interface = pyo.SolverFactory(solver.name)
    options = _options(solver, interface, settings, request)
    arguments: dict[str, Any] = {"load_solutions": False, "options": options}
    if solver.family not in DIALECTS and "time_limit" in getattr(interface, "config", {}):
        arguments["timelimit"] = min(request.monitor.seconds_left, 1e8)
    if solver.family == "highs":
        import highspy

        highspy.Highs.resetGlobalScheduler(True)  # or it refuses a number of threads other than its last
    try:
        with reported(solver.name, Exception), capture_output(capture_fd=True), warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*Community license")
            if isinstance(interface, PersistentSolver):
                interface.set_instance(model)
            results = interface.solve(model, **arguments)
            condition = str(results.solver.termination_condition)
            loaded = len(results.solution) > 0 and len(results.solution(0).variable) > 0
            if loaded:
                results.solver.status = pyo.SolverStatus.ok  # or Pyomo refuses the point of an unfinished solve
                model.solutions.load_from(results)
    except KeyboardInterrupt:
        return "interrupted", False, -math.inf

    ending = ENDINGS.get(condition)
    if ending in (None, "stopped") and request.monitor.should_stop():
        ending = "time_limit"
    if ending is None:
        raise SolverError(f"{solver.name} failed with the status {condition!r}: {results.solver.message}")
    if not proves:
        return ("local" if ending in ("optimal", "infeasible", "unbounded") else ending), loaded, -math.inf
    # Only interfaces that are known report a bound. Others may copy the objective there.
    bound = results.problem.lower_bound
    return ending, loaded, bound if solver.family in DIALECTS and isinstance(bound, int | float) else -math.inf


def _without_point(solver: Solver, ending: Ending, bound: float) -> Answer:
    if ending == "optimal":
        raise SolverError(f"{solver.name} reported an optimum, but gave no point that keeps the model")
    return answer(ending, bound=bound)


def _judged(ending: Ending, values: Any, objective: float, bound: float, request: Request) -> Answer:
    """The answer, optimal only if its bound shows that."""
    result = answer(ending, values, objective, bound)
    closed = objective - result.bound <= (request.gap + 1e-7) * abs(objective) + 1e-9
    return replace(result, ending="local") if ending == "optimal" and not closed else result


def _holds(model: Any, tolerance: float = 1e-5) -> bool:
    """Whether the loaded point keeps the model. A local solver returns its last point, feasible or not."""

    def within(value: float | None, lower: float | None, upper: float | None) -> bool:
        if not isinstance(value, int | float):
            return False
        slack = tolerance * (1 + abs(value))
        return (lower is None or value >= lower - slack) and (upper is None or value <= upper + slack)

    return all(
        within(x.value, x.lb, x.ub) and (x.is_continuous() or abs(x.value - round(x.value)) <= tolerance)
        for x in free_variables(model)
    ) and all(
        within(pyo.value(row.body, exception=False), row.lb, row.ub)
        for row in model.component_data_objects(pyo.Constraint, active=True)
    )
