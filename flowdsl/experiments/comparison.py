"""One model, written and solved in several ways."""

from typing import Any

import pyomo.environ as pyo

from flowdsl._util.errors import SolverError, Unsupported
from flowdsl.api.choices import Choice, choices
from flowdsl.api.solve import solve
from flowdsl.experiments.tables.columns import failure, figures
from flowdsl.experiments.tables.rows import Rows
from flowdsl.problem.problem import Problem
from flowdsl.results.solution import Solution

COLUMNS = (
    *("formulation", "method", "solver", "variables", "integers", "rows", "relaxation"),
    *("status", "objective", "bound", "gap", "nodes", "seconds", "note"),
)


def compare(
    model: pyo.ConcreteModel, formulations: Any = None, methods: Any = "auto", solvers: Any = "highs", **settings: Any
) -> Rows:
    """Solve `model` in every combination, and give a row for each. The values in `model` stay as they are.

    Each argument is a name or a list of names. `methods` may also be a dict of labelled variants, such as
    `{"no cuts": {"method": "branch-and-price", "options": {"cuts": False}}}`. Further keywords go to each `fd.solve`.
    A refusal is a row with its reason. Ctrl-C gives the rows so far.
    """
    Problem(model)  # refuses what is no model
    rows = []
    for choice in choices(formulations, methods, solvers, settings):
        rows.append(row := choice.names)
        try:
            solution = solve(model.clone(), **choice.keywords)
            row |= figures(solution)
            if solution.stopped_by == "interrupt":
                raise KeyboardInterrupt
            _add_formulation(row, model, choice, solution)
        except (Unsupported, SolverError) as error:
            row |= failure(error)
        except KeyboardInterrupt:
            _note(row, "Interrupted.")
            break
    return Rows(COLUMNS, rows)


def _add_formulation(row: dict[str, Any], model: pyo.ConcreteModel, choice: Choice, solution: Solution) -> None:
    """The size and the relaxation of the formulation that was asked for, or else of the last that the method chose."""
    name = row["formulation"] = row["formulation"] or (solution.formulation or "").rpartition(", ")[2] or None
    if name is None:
        return
    way = choice.relaxed(name)
    try:
        relaxed = solution if solution.relaxed else solve(model.clone(), **way.keywords)
        if relaxed.stopped_by == "interrupt":
            raise KeyboardInterrupt
        if relaxed.status == "optimal":
            row["relaxation"] = relaxed.objective
        elif relaxed.status != solution.status:
            _note(row, f"The relaxation ended {relaxed.status}.")
        row |= way.size(model, (solution, relaxed))
    except (Unsupported, SolverError) as error:
        _note(row, f"Some figures are missing: {error}")


def _note(row: dict[str, Any], sentence: str) -> None:
    row["note"] = " ".join(filter(None, [row.get("note"), sentence]))
