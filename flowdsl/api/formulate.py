"""Turn a model into plain Pyomo."""

import math
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from numbers import Real
from typing import Any

import pyomo.environ as pyo

from flowdsl._util.collector import collector_paused
from flowdsl._util.errors import FlowdslWarning, InputError, Unsupported, listing, suggestion
from flowdsl._util.types import FilePath
from flowdsl.api.disjunctions import has_logic, without_logic
from flowdsl.api.solver_objects import is_solver_object
from flowdsl.io.programs import check_suffix, write_program
from flowdsl.io.text.disk import check_writable
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.models.decomposition import dantzig_wolfe
from flowdsl.models.formulation import Formulation
from flowdsl.network.usage import ROUNDING
from flowdsl.problem.problem import Problem
from flowdsl.solvers.builder import Builder


def formulate(
    model: pyo.ConcreteModel,
    formulation: str | Formulation | None = None,
    *,
    relax: bool = False,
    options: Mapping[str, object] | None = None,
    output: FilePath | None = None,
    earlier: Sequence[float] | None = None,
) -> pyo.ConcreteModel:
    """Write a model out as plain Pyomo, for `pprint`, `write` or any solver.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        The model, which is left as it is.
    formulation : str or Formulation, optional
        The formulation. The default is "arc-node", or "path" for a flow over time or a routing with tunnels.
    relax : bool, default False
        Whether to write the linear relaxation.
    options : dict, optional
        The parameters of the formulation.
    output : str or path-like, optional
        An `.lp` or `.mps` file to write the result to, under names that are readable, unique and safe whatever the ids
        are.
    earlier : list of float, optional
        The values that the first levels of a `Ranked` objective must keep. The next level becomes the objective.

    Returns
    -------
    pyomo.environ.ConcreteModel
        A copy of the model, with the formulation's variables and constraints added.

    Raises
    ------
    InputError
        If the model or an argument is invalid.
    Unsupported
        If the formulation cannot express some part of the model, or would be too large for this machine's memory.

    Warns
    -----
    FlowdslWarning
        If the result holds only some of the paths or of the points of a cost, or only the first of several levels when
        `earlier` was not given.

    Examples
    --------
    >>> net = fd.Network(arcs=[("s", "t", 4, 1), ("s", "t", 10, 3)], demands=[("s", "t", 6)])
    >>> plain = fd.formulate(fd.model(net, "linear"), "arc-node")
    >>> results = pyo.SolverFactory("appsi_highs").solve(plain)
    >>> round(pyo.value(plain.goal), 6)
    18.0
    """
    return _formulate(
        without_logic(model, {}) if has_logic(model) else model, formulation, relax, options, output, earlier
    )


def formulate_in_place(model: pyo.ConcreteModel, formulation: str | Formulation | None = None, **settings: Any) -> None:
    """It is tried on a copy first, so that a refusal leaves the model as it was."""
    with warnings.catch_warnings(action="ignore", category=FlowdslWarning):
        _formulate(model, formulation, **{name: value for name, value in settings.items() if name != "output"})
    _formulate(model, formulation, **settings, in_place=True)


def _formulate(
    model: pyo.ConcreteModel,
    formulation: str | Formulation | None,
    relax: bool = False,
    options: Mapping[str, object] | None = None,
    output: FilePath | None = None,
    earlier: Sequence[float] | None = None,
    in_place: bool = False,
) -> pyo.ConcreteModel:
    if output is not None:
        check_suffix(output)
        check_writable(output)
    if formulation is not None and isinstance(find_formulation(formulation), dantzig_wolfe.DantzigWolfe):
        raise Unsupported("the columns of dantzig-wolfe cannot all be written. Solve it, and take solution.master().")
    problem = _at_level(Problem(model), earlier)
    chosen = find_formulation(
        ("path" if problem.timed or problem.has_tunnels else "arc-node") if formulation is None else formulation
    )
    check_options(options, {f"formulation {chosen.name}": chosen.options})
    problem.validate()
    _check_size(problem, chosen)
    with collector_paused():
        builder = Builder(problem, chosen, options, relax=relax or problem.is_relaxed, in_place=in_place)
    formulated = builder.model
    if builder.restricted:
        sentence = "this model holds only some paths or some points of a cost, so its optimum may be above the true one"
        warnings.warn(sentence, FlowdslWarning, stacklevel=3)
    if relax:
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(formulated)
    if output is not None:
        write_program(formulated, output)
    return formulated


def _at_level(problem: Problem, earlier: Sequence[float] | None) -> Problem:
    levels = len(problem.levels)
    if problem.fairness is not None and earlier is None:
        warnings.warn(
            f"this model holds only the first level of {problem.fairness.name}, which maximises the least share. "
            "fd.solve goes on to the others. earlier=[] asks for the first.",
            FlowdslWarning,
            stacklevel=4,
        )
    elif problem.fairness is not None and isinstance(earlier, Sized) and len(earlier):
        raise Unsupported(f"{problem.fairness.name} is a MaxMin, of which only the first level can be written")
    if earlier is None and levels > 1:
        warnings.warn(
            f"this model holds only the first of the objective's {levels} levels. For the next, give its optimum as "
            "earlier=[value]. earlier=[] asks for the first.",
            FlowdslWarning,
            stacklevel=4,
        )
    values = list(earlier) if isinstance(earlier, Iterable) else [] if earlier is None else [None]
    if len(values) >= levels or not all(isinstance(value, Real) and math.isfinite(value) for value in values):
        raise InputError(f"earlier must be a list of at most {levels - 1} numbers, one for each level, not {earlier!r}")
    return problem.at_level(len(values), [problem.sign * value + ROUNDING * abs(value) for value in values])


def _check_size(problem: Problem, formulation: Formulation) -> None:
    """A formulation on paths has its own limit on how many it lists."""
    from flowdsl.solvers.compiled import sizes

    if not formulation.has_columns and not sizes.fits(count := sizes.variables(problem, formulation)):
        raise Unsupported(
            f"formulation {formulation.name} would have about {count:,} variables, which take more than half of "
            "this machine's memory. Use formulation 'aggregated' if demands may split, or solve by generating paths."
        )


def register(formulation: Formulation, replace: bool = False) -> Formulation:
    """Make a formulation known by its name to `fd.solve`, `fd.formulate` and `fd.describe`.

    Parameters
    ----------
    formulation : Formulation
        The formulation.
    replace : bool, default False
        Whether it may take the place of one that has the same name.

    Returns
    -------
    Formulation
        The same formulation.

    Raises
    ------
    InputError
        If the argument is not a `Formulation`, or its name is taken and `replace` is false.

    Examples
    --------
    >>> mine = fd.register(fd.Formulation("mine", summary="the same as arc-node"))
    >>> fd.describe("mine").title
    'Formulation mine'
    """
    if not isinstance(formulation, Formulation):
        raise InputError(f"register takes an fd.Formulation, not {formulation!r}")
    FORMULATIONS.add(formulation, replace)
    return formulation


def find_formulation(formulation: object) -> Formulation:
    if isinstance(formulation, Formulation):
        return formulation
    if isinstance(formulation, str) and formulation.strip().lower().replace("_", "-") == dantzig_wolfe.NAME:
        return dantzig_wolfe.DantzigWolfe()
    try:
        return FORMULATIONS.find(formulation)
    except InputError:
        if is_solver_object(formulation) or (isinstance(formulation, str) and formulation.lower() in pyo.SolverFactory):
            raise InputError(
                f"{formulation!r} is a solver, not a formulation. Give it as solver={formulation!r}."
            ) from None
        raise


def check_options(options: object, takers: Mapping[str, Collection[str]]) -> None:
    """Refuse an option that neither the method nor the formulation takes."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options must be a dict, not {options!r}")
    known = [name for taken in takers.values() for name in taken]
    for name in options or ():
        if name not in known:
            offers = "; ".join(f"{taker} takes {listing(taken, most=30) or 'none'}" for taker, taken in takers.items())
            raise InputError(f"unknown option {name!r}.{suggestion(name, known)} Of options, {offers}.")
