"""The solvers by name, and what each can do."""

import functools
import importlib
import importlib.util
import math
import shutil
from dataclasses import dataclass
from typing import Any

from flowdsl.errors import SolverError, suggestion
from flowdsl.solvers.adapters.base import Adapter, Answer, Settings
from flowdsl.solvers.program import Program


@dataclass(frozen=True)
class Solver:
    """A solver and its abilities. Nothing of it is imported until it is opened."""

    name: str
    install: str = ""  # the command that gets it
    package: str | None = None  # its Python package; without one it is a program on the PATH
    executable: str | None = None
    duals: bool = True  # of a linear program
    native: bool = False  # takes edits in batches, and keeps its basis
    sos: bool = False
    quadratic: bool = False
    nonlinear: bool = False
    integer: bool = True
    local: bool = False  # proves no bound and no infeasibility

    def is_installed(self) -> bool:
        if self.package:
            return importlib.util.find_spec(self.package) is not None
        return shutil.which(self.executable or self.name) is not None

    def open(self, program: Program, settings: Settings) -> Adapter:
        """Load a linear or mixed-integer program."""
        module = importlib.import_module(f"{__package__}.{self.name}")
        return getattr(module, self.name.capitalize())(program, settings)

    def solve_model(self, model: Any, settings: Settings, time_limit: float = math.inf, gap: float = 0.0) -> Answer:
        """Minimise a Pyomo model with quadratic, nonlinear or SOS parts, and load the best point into its variables.

        `Answer.values` is an empty array if a feasible point was loaded, and None otherwise.
        """
        return importlib.import_module(f"{__package__}.whole_model").solve_model(self, model, settings, time_limit, gap)


SOLVERS: dict[str, Solver] = {
    solver.name: solver for solver in (Solver("highs", "pip install highspy", "highspy", native=True),)
}


def installed_solvers() -> list[str]:
    """The solvers of the table that are on this machine."""
    return [name for name, solver in SOLVERS.items() if solver.is_installed()]


@functools.cache
def find_solver(name: str) -> Solver:
    """The installed solver of that name."""
    solver = SOLVERS.get(name.lower())
    if solver is None:
        raise SolverError(f"there is no solver {name!r}.{suggestion(name, SOLVERS)} Installed: {installed_solvers()}")
    return solver
