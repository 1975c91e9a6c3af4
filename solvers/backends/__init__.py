"""One interface to every solver: `find_solver(name).open(program, settings).solve()`."""

from flowdsl.solvers.backends.base import Adapter, Algorithm, Answer, Settings
from flowdsl.solvers.backends.monitor import Ending, Found, Watch
from flowdsl.solvers.backends.registry import SOLVERS, Solver, find_solver, installed_solvers

__all__ = [
    "SOLVERS",
    "Adapter",
    "Algorithm",
    "Answer",
    "Ending",
    "Found",
    "Settings",
    "Solver",
    "Watch",
    "find_solver",
    "installed_solvers",
]
