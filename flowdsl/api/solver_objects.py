"""A solver object from Pyomo's `SolverFactory`, in place of a solver's name."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from flowdsl._util.errors import InputError


def is_solver_object(solver: object) -> bool:
    return callable(getattr(solver, "solve", None))


def name_and_options(solver: Any, options: Mapping[str, object] | None) -> tuple[str, Mapping[str, object] | None]:
    """The solver behind the object, and the object's options under those that were given."""
    from flowdsl.solvers.backends import SOLVERS

    names = [name for name in pyo.SolverFactory if pyo.SolverFactory.get_class(name) is type(solver)]
    name = str(getattr(solver, "name", None) or next(iter(names), "")).lower()
    family = next((each for each in SOLVERS for known in (name, *names) if each in known.lower()), name)
    if not family or family == "flowdsl":
        raise InputError(f"solver must be a name such as 'highs', or such a solver from SolverFactory, not {solver!r}")
    own = {key: value for key, value in dict(getattr(solver, "options", None) or {}).items() if key != "solver"}
    return family, own | dict(options or {}) if isinstance(options, Mapping | None) else options
