"""What a solve, a baseline or a failure puts in a row."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, get_args

from flowdsl._util.errors import InputError, listing
from flowdsl.results.progress import relative_gap
from flowdsl.results.solution import Solution, Status

KEY = ("instance", "formulation", "method", "solver", "seed")
NUMBERS = ("objective", "bound", "gap", "nodes", "seconds", "megabytes")
COLUMNS = (*KEY, "status", *NUMBERS, "sense", "used", "note")
PROVEN = ("optimal", "infeasible", "unbounded")
FAILED = ("error", "crashed", "timeout", "memory")


def figures(solution: Solution) -> dict[str, Any]:
    return {
        "status": solution.status,
        "objective": solution.objective,
        "bound": solution.bound,
        "gap": solution.gap,
        "nodes": solution.history[-1].nodes or None,
        "seconds": solution.seconds,
        "note": " ".join(solution._reasons) or None,
    }


def reported(found: object, gap: float, who: str) -> dict[str, Any]:
    """Someone else's objective, or dict of figures. The gap and the status follow from those, unless given."""
    row = own_cells(found if isinstance(found, Mapping) else {"objective": found}, who, taken=KEY)
    for name in NUMBERS:
        if isinstance(row.get(name), str):
            raise InputError(f"the {name} of {who} must be a number, not {row[name]!r}")
    if row.get("gap") is None:
        row["gap"] = relative_gap(row.get("objective"), row.get("bound"))
    if row.get("status") is None:
        closed = row["gap"] is not None and row["gap"] <= gap + 1e-9
        row["status"] = "optimal" if closed else "unknown" if row.get("objective") is None else "feasible"
    if row["status"] not in (statuses := (*get_args(Status), *FAILED, "refused")):
        raise InputError(f"the status of {who} must be one of {listing(statuses, 10)}, not {row['status']!r}")
    return row


def own_cells(found: object, who: str, taken: tuple[str, ...] = COLUMNS) -> dict[str, Any]:
    if not isinstance(found, Mapping):
        raise InputError(f"{who} must give a dict, not {found!r}")
    for name in found:
        if not isinstance(name, str) or name in taken:
            raise InputError(f"{who} cannot name a column {name!r}")
    return {name: cell(value) for name, value in found.items()}


def cell(value: object) -> str | float | None:
    """As JSON holds it. A number that is not finite is unknown."""
    if isinstance(value, bool | None):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else None
    return str(value)
