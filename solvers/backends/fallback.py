"""Any other solver that Pyomo knows, through Pyomo's public calls alone."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.common.tee import capture_output
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from flowdsl._util.errors import FlowdslWarning, SolverError
from flowdsl.solvers.backends.arrays import is_feasible, sparse_vectors, without_columns
from flowdsl.solvers.backends.base import MAX_INT, Answer, Request, Settings
from flowdsl.solvers.backends.caching import MatrixAdapter
from flowdsl.solvers.backends.monitor import Ending
from flowdsl.solvers.backends.outcome import answer, translate_errors
from flowdsl.solvers.backends.parts import Parts, free_variables, objective_value
from flowdsl.solvers.backends.program import Program


@dataclass(frozen=True)
class OptionNames:
    """A solver's own names for the settings."""

    seconds: str
    gap: str = ""
    threads: str = ""
    seed: str = ""
    zero: tuple[str, ...] = ()  # absolute gaps
    strict: tuple[str, ...] = ()


OPTION_NAMES = {
    "highs": OptionNames(
        "time_limit",
        "mip_rel_gap",
        "threads",
        "random_seed",
        ("mip_abs_gap",),
        ("primal_feasibility_tolerance", "mip_feasibility_tolerance"),
    ),
    "gurobi": OptionNames("TimeLimit", "MIPGap", "Threads", "Seed", ("MIPGapAbs",), ("FeasibilityTol", "IntFeasTol")),
    "cplex": OptionNames(
        "timelimit",
        "mip_tolerances_mipgap",
        "threads",
        "randomseed",
        ("mip_tolerances_absmipgap",),
        ("simplex_tolerances_feasibility", "mip_tolerances_integrality"),
    ),
    "xpress": OptionNames(
        "timelimit",
        "miprelstop",
        "threads",
        "randomseed",
        ("mipabsstop", "miprelcutoff", "mipaddcutoff"),
        ("feastol", "miptol"),
    ),
    "scip": OptionNames(
        "limits/time", "limits/gap", "lp/threads", "randomization/randomseedshift", (), ("numerics/feastol",)
    ),
    "ipopt": OptionNames("max_cpu_time", strict=("constr_viol_tol",)),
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
    **dict.fromkeys(("maxIterations", "maxEvaluations", "minFunctionValue", "minStepLength"), "stopped"),
    "userInterrupt": "interrupted",
    "resourceInterrupt": "interrupted",
}


@dataclass(frozen=True)
class PyomoSolver:
    """A name for Pyomo's `SolverFactory`, and what the registry knows of it."""

    name: str
    family: str
    duals: bool
    local: bool

    def open(self, program: Program, settings: Settings) -> "Fallback":
        return Fallback(program, settings, self)

    def solve_model(self, model: pyo.Block, parts: Parts, settings: Settings, request: Request) -> Answer:
        proves = not (self.local or parts.quadratic or parts.nonlinear)
        before = [(variable, variable.value) for variable in free_variables(model)]
        ending, loaded, bound = _run(self, model, settings, request, proves)
        if not (loaded and _is_feasible_point(model)):
            for variable, value in before:
                variable.set_value(value, skip_validation=True)
            return _without_solution(self, ending, bound)
        return _checked_against_gap(ending, [], objective_value(model), bound, request)


class Fallback(MatrixAdapter):
    """Writes a flat Pyomo model for each solve."""

    def __init__(self, program: Program, settings: Settings, solver: PyomoSolver) -> None:
        self.name, self._solver = solver.name, solver
        super().__init__(program, settings)

    def _solve(self, request: Request) -> Answer:
        program = self.program
        empty = np.diff(program.matrix.indptr) == 0
        if without_columns(program.row_lower[empty], program.row_upper[empty], 0.0).ending == "infeasible":
            return Answer("infeasible")
        is_mip = bool(program.integer.any())
        with_duals = self._solver.duals and not is_mip
        model, owners = _flat_model(program)
        if with_duals:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        ending, loaded, bound = _run(self._solver, model, self.settings, request, proves=not self._solver.local)

        # A column that is in no row and costs nothing may never reach the solver.
        spare = np.clip(0.0, program.lower, program.upper)
        values = np.array([spare[j] if x.value is None else x.value for j, x in model.x.items()], dtype=float)
        if not (loaded and is_feasible(program, values)):
            return _without_solution(self._solver, ending, bound if is_mip else -math.inf)
        objective = float(program.cost @ values + program.offset)
        if is_mip or ending != "optimal":
            return _checked_against_gap(ending, values, objective, bound if is_mip else -math.inf, request)
        duals = None
        if with_duals:
            duals = np.zeros(len(program.row_lower))
            np.add.at(duals, np.array(owners, dtype=int), [model.dual[row] for row in model.rows.values()])
        return answer(ending, values, objective, objective, duals)


def _flat_model(program: Program) -> tuple[pyo.ConcreteModel, list[int]]:
    """The model, and the row of the program behind each of its rows. A range is two, as some interfaces need."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(program.cost)))
    columns = list(model.x.values())
    for x, integer, lower, upper in zip(
        columns, program.integer, program.lower.tolist(), program.upper.tolist(), strict=True
    ):
        x.domain, x.bounds = pyo.Integers if integer else pyo.Reals, (lower, upper)

    def total(indices: Iterable[int], values: list[float]) -> LinearExpression:
        return LinearExpression(
            [MonomialTermExpression((value, columns[j])) for j, value in zip(indices, values, strict=True)]
        )

    # Some interfaces drop a constant from the bound, and some refuse a model without rows.
    model.one = pyo.Var(bounds=(0, 2))
    model.unit = pyo.Constraint(expr=model.one == 1)
    model.goal = pyo.Objective(expr=total(range(len(columns)), program.cost.tolist()) + program.offset * model.one)
    model.rows = pyo.ConstraintList()
    owners = []
    for row, (indices, values) in enumerate(sparse_vectors(program.matrix)):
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


def _options(solver: PyomoSolver, interface: object, settings: Settings, request: Request) -> dict[str, object]:
    """The options to pass. Settings for which the solver's names are unknown go through the interface's own."""
    seconds = max(request.monitor.seconds_left, 1e-3)
    names = OPTION_NAMES.get(solver.family)
    if names is None:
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
    options: dict[str, object] = {
        names.seconds: min(seconds, 1e8),
        names.gap: request.gap_of_larger,
        names.threads: settings.threads,
        names.seed: settings.seed % MAX_INT,
        **dict.fromkeys(names.zero, 0.0),
        **dict.fromkeys(names.strict if settings.strict else (), 1e-9),
    }
    options.pop("", None)
    return options | dict(settings.options)


def _run(
    solver: PyomoSolver, model: pyo.Block, settings: Settings, request: Request, proves: bool
) -> tuple[Ending, bool, float]:
    """The ending, whether a point was loaded, and the bound that the solver claims."""
    interface = pyo.SolverFactory(solver.name)
    options = _options(solver, interface, settings, request)
    arguments: dict[str, object] = {"load_solutions": False, "options": options}
    if solver.family not in OPTION_NAMES and "time_limit" in getattr(interface, "config", {}):
        arguments["timelimit"] = min(request.monitor.seconds_left, 1e8)
    if solver.family == "highs":
        import highspy

        highspy.Highs.resetGlobalScheduler(True)  # or it refuses a number of threads other than its last
    try:
        with translate_errors(solver.name, Exception), capture_output(capture_fd=True), warnings.catch_warnings():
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
    return ending, loaded, bound if solver.family in OPTION_NAMES and isinstance(bound, int | float) else -math.inf


def _without_solution(solver: PyomoSolver, ending: Ending, bound: float) -> Answer:
    if ending == "optimal":
        raise SolverError(f"{solver.name} reported an optimum, but gave no feasible point")
    return answer(ending, bound=bound)


def _checked_against_gap(ending: Ending, values: ArrayLike, objective: float, bound: float, request: Request) -> Answer:
    """The answer, optimal only if its bound shows that."""
    result = answer(ending, values, objective, bound)
    closed = objective - result.bound <= (request.gap + 1e-7) * abs(objective) + 1e-9
    return replace(result, ending="local") if ending == "optimal" and not closed else result


def _is_feasible_point(model: pyo.Block, tolerance: float = 1e-5) -> bool:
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
