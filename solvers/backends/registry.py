"""The solvers by name, and what each can do."""

import functools
import importlib
import importlib.util
import math
import re
import shutil
import sys
import warnings
from dataclasses import dataclass, replace
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from flowdsl._util.errors import InputError, SolverError, Unsupported, listing, suggestion
from flowdsl.solvers.backends.base import Adapter, Answer, Request, Settings
from flowdsl.solvers.backends.monitor import Monitor
from flowdsl.solvers.backends.outcome import UnsupportedPart
from flowdsl.solvers.backends.program import Program

if TYPE_CHECKING:
    import pyomo.environ as pyo

    from flowdsl.solvers.backends.fallback import PyomoSolver

KINDS = {
    "nonlinear": "the nonlinear",
    "quadratic": "the quadratic",
    "sos": "the SOS constraint",
    "integer": "the integer variable",
}


@dataclass(frozen=True)
class Solver:
    """A solver and its abilities. Nothing of it is imported until it is opened."""

    name: str
    install: str = ""  # the command that gets it
    adapter: str = ""  # its class, in the module of the solver's name; without one, Pyomo's public calls are used
    package: str = ""  # its Python package, or else
    executable: str = ""  # its program
    duals: bool = True  # of a linear program
    native: bool = False  # takes edits in batches, keeps its basis, and heeds every hint of `Adapter.solve`
    integer: bool = True
    sos: bool = False
    quadratic: bool = False  # in the objective and in rows, also with integer variables
    convex_objective: bool = False  # quadratic, on a continuous model with linear rows
    nonlinear: bool = False
    local: bool = False  # proves no bound and no infeasibility
    overruns: bool = False  # looks at the clock too seldom on a large program

    @property
    def family(self) -> str:
        """The solver of the table behind a name such as `appsi_highs`, or an empty string."""
        return next((name for name in SOLVERS if name in self.name), "")

    def is_installed(self) -> bool:
        if self.package:
            return importlib.util.find_spec(self.package) is not None
        return shutil.which(self.executable or self.name) is not None

    def open(self, program: Program, settings: Settings) -> Adapter:
        """Load a linear or mixed-integer program."""
        self._refuse_cutoffs(settings)
        if not self.integer and program.integer.any():
            raise self.refusal("integer variables", "integer")
        if self.adapter:
            return getattr(self.module(self.name), self.adapter)(program, settings)
        # Pyomo's interfaces often skip a bad option without a word, so ask the same solver's own adapter.
        own = SOLVERS.get(self.family)
        if settings.options and own and own.native and own.is_installed():
            own.open(program, settings)
        return self._fallback().open(program, settings)

    def solve_model(
        self, model: "pyo.Block", settings: Settings, time_limit: float = math.inf, gap: float = 0.0
    ) -> Answer:
        """Minimise a Pyomo model with quadratic, nonlinear or SOS parts, and load the best point into its variables.

        `Answer.values` is an empty array if a feasible point was loaded, and None otherwise.
        """
        from flowdsl.solvers.backends.parts import find_parts, objective_value

        self._refuse_cutoffs(settings)
        request, parts = Request(Monitor(time_limit), gap), find_parts(model)
        needs = [ability for ability in KINDS if getattr(parts, ability)]
        is_qp = self.adapter and self.convex_objective and needs == ["quadratic"] and not parts.quadratic_row
        for ability in needs:
            if not getattr(self, ability) and not is_qp:
                raise self.refusal(f"{KINDS[ability]} {getattr(parts, ability)!r}", *needs)
        if time_limit <= 0:
            return Answer("time_limit")

        backend = self.module(self.name) if self.adapter and (self.quadratic or is_qp) else self._fallback()
        try:
            answer = backend.solve_model(model, parts, settings, request)
        except UnsupportedPart as error:
            raise self.refusal(str(error), *needs, *["nonlinear"] * (not is_qp)) from error
        request.monitor.raise_deferred()
        if answer.values is None:
            return answer
        # A solver may hold a nonlinear objective in a variable of its own, which is only near the true value.
        objective = objective_value(model)
        return replace(answer, values=np.zeros(0), objective=objective, bound=min(answer.bound, objective), duals=None)

    def _fallback(self) -> "PyomoSolver":
        return self.module("fallback").PyomoSolver(self.name, self.family, self.duals, self.local)

    def _refuse_cutoffs(self, settings: Settings) -> None:
        for name in settings.options:
            if self.family in CUTOFFS and re.fullmatch(CUTOFFS[self.family], str(name), re.IGNORECASE):
                raise InputError(
                    f"with the option {name}, {self.name} could drop the optimum and still claim a proof. "
                    "To stop sooner, use gap or time_limit."
                )

    def module(self, name: str) -> ModuleType:
        """A module of this package, imported when first needed."""
        try:
            return importlib.import_module(f"{__package__}.{name}")
        except ImportError as error:
            raise SolverError(f"{self.name} could not be loaded: {error}. Get it with `{self.install}`.") from error

    def refusal(self, part: str, *abilities: str) -> Unsupported:
        """The error for a part that this solver cannot take, naming the solvers that have all those abilities."""
        able = [
            name if other.is_installed() else f"{name} (`{other.install}`)"
            for name, other in SOLVERS.items()
            if name != self.name and all(getattr(other, ability) for ability in abilities)
        ]
        advice = f" Solvers that can: {listing(able, quote=False)}." if able else ""
        return Unsupported(f"{self.name} cannot take {part}.{advice}")


def _program(linux: str, mac: str, conda: str) -> str:
    """The command that installs a program on this system, given its package's names."""
    commands = {"linux": f"apt-get install {linux}", "darwin": f"brew install {mac}"}
    return commands.get(sys.platform, f"conda install -c conda-forge {conda}")


_quadratic = functools.partial(Solver, native=True, sos=True, quadratic=True)
SOLVERS: dict[str, Solver] = {
    solver.name: solver
    for solver in (
        Solver("highs", "pip install highspy", "Highs", "highspy", native=True, convex_objective=True, overruns=True),
        _quadratic("scip", "pip install pyscipopt", "Scip", "pyscipopt", nonlinear=True),
        _quadratic("gurobi", "pip install gurobipy", "Gurobi", "gurobipy", nonlinear=True),
        _quadratic("cplex", "pip install cplex", "Cplex", "cplex"),
        _quadratic("xpress", "pip install xpress", "Xpress", "xpress"),
        Solver("cbc", _program(linux="coinor-cbc", mac="cbc", conda="coin-or-cbc"), "Cbc", executable="cbc"),
        Solver("glpk", _program(linux="glpk-utils", mac="glpk", conda="glpk"), "Glpk", executable="glpsol"),
        Solver(
            "ipopt",
            "conda install -c conda-forge ipopt",
            executable="ipopt",
            duals=False,
            integer=False,
            quadratic=True,
            nonlinear=True,
            local=True,
        ),
    )
}


WITH_DUALS = ("highs", "gurobi", "cplex", "xpress")  # whose duals are right through any of Pyomo's interfaces

CUTOFFS = {  # options that prune solutions which the solver's status and bound then take no account of
    "highs": "objective_bound",
    "cplex": ".*(uppercutoff|objdifference)",
    "xpress": "mipabscutoff",
    "cbc": "cuto(ff?)?|inc(r|re|rem|reme|remen|rement)?",  # cbc takes a name's first letters
}


def installed_solvers() -> list[str]:
    """The solvers of the table that are on this machine."""
    return [name for name, solver in SOLVERS.items() if solver.is_installed()]


def find_solver(name: str) -> Solver:
    """The installed solver of that name: one of the table, or any other that Pyomo knows."""
    if not isinstance(name, str):
        raise InputError(f"solver must be a name such as 'highs', not {name!r}")
    return _find(name.strip().lower())


@functools.cache
def _find(name: str) -> Solver:
    if name in SOLVERS:
        solver = SOLVERS[name]
        if solver.is_installed():
            return solver
    else:
        solver = _unlisted(name)
        if _is_available(name):
            return solver
    advice = f" Get it with `{solver.install}`." if solver.install else ""
    raise SolverError(f"the solver {name!r} is not installed.{advice} {_installed()}")


def _unlisted(name: str) -> Solver:
    """A solver outside the table. One of no known family may try any model, but gives no duals."""
    import pyomo.environ as pyo

    if name not in pyo.SolverFactory or name.startswith("_"):
        near = suggestion(name, [*SOLVERS, *pyo.SolverFactory])
        raise InputError(f"there is no solver {name!r}.{near} {_installed()}")
    solver = Solver(name, duals=False, sos=True, quadratic=True, nonlinear=True)
    if solver.family:
        return replace(SOLVERS[solver.family], name=name, adapter="", native=False, duals=solver.family in WITH_DUALS)
    return solver


def _is_available(name: str) -> bool:
    import pyomo.environ as pyo
    from pyomo.common.tee import capture_output

    with capture_output(capture_fd=True), warnings.catch_warnings():  # the check prints banners and complaints
        warnings.simplefilter("ignore")
        try:
            return bool(pyo.SolverFactory(name).available(exception_flag=False))
        except Exception:  # interfaces raise all sorts of things when their solver is missing
            return False


def _installed() -> str:
    return f"Installed: {listing(installed_solvers(), quote=False)}."
