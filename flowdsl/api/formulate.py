"""Turn a model into plain Pyomo."""

import warnings
from collections.abc import Collection, Mapping

import pyomo.environ as pyo

from flowdsl._util.collector import collector_paused
from flowdsl._util.errors import FlowdslWarning, InputError, Unsupported, listing, suggestion
from flowdsl._util.types import FilePath
from flowdsl.io.programs import check_suffix, write_program
from flowdsl.io.text.disk import check_writable
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.models.formulation import Formulation
from flowdsl.problem.problem import Problem
from flowdsl.solvers.builder import Builder


def formulate(
    model: pyo.ConcreteModel,
    formulation: str | Formulation | None = None,
    *,
    relax: bool = False,
    options: Mapping[str, object] | None = None,
    output: FilePath | None = None,
) -> pyo.ConcreteModel:
    """A copy of `model` with the formulation's variables and rows added, for `pprint`, `write` or any solver.

    The formulation is `arc-node` by default, and over time `path`. `output` names an `.lp` or `.mps` file to write it
    to, under names that are readable, unique and safe whatever the labels are.
    """
    if output is not None:
        check_suffix(output)
        check_writable(output)
    problem = Problem(model)
    chosen = find_formulation(("path" if problem.timed else "arc-node") if formulation is None else formulation)
    check_options(options, {f"formulation {chosen.name}": chosen.options})
    problem.warn_of_unused_capacities()
    if problem.objective is not None and len(problem.levels) > 1:
        raise Unsupported(
            f"{problem.objective.name} is Ranked, which takes one solve for each level, so no single Pyomo model "
            "holds it. Use fd.solve, or formulate with one level as an ordinary Objective."
        )
    _check_size(problem, chosen)
    with collector_paused():
        builder = Builder(problem, chosen, options, relax=relax)
    formulated = builder.model
    if builder.restricted:
        sentence = "this model holds only some paths or some points of a cost, so its optimum may be above the true one"
        warnings.warn(sentence, FlowdslWarning, stacklevel=2)
    if relax:
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(formulated)
    if output is not None:
        write_program(formulated, output)
    return formulated


def _check_size(problem: Problem, formulation: Formulation) -> None:
    """A formulation on paths has its own limit on how many it lists."""
    from flowdsl.solvers.compiled import sizes

    if not formulation.has_columns and not sizes.fits(count := sizes.variables(problem, formulation)):
        raise Unsupported(
            f"formulation {formulation.name} would have about {count:,} variables, which take more than half of "
            "this machine's memory. Use formulation 'aggregated' if demands may split, or solve by generating paths."
        )


def register(formulation: Formulation, replace: bool = False) -> Formulation:
    """Make a formulation known by its name."""
    if not isinstance(formulation, Formulation):
        raise InputError(f"register takes an fd.Formulation, not {formulation!r}")
    FORMULATIONS.add(formulation, replace)
    return formulation


def find_formulation(formulation: object) -> Formulation:
    return formulation if isinstance(formulation, Formulation) else FORMULATIONS.find(formulation)


def check_options(options: object, takers: Mapping[str, Collection[str]]) -> None:
    """Refuse an option that neither the method nor the formulation takes."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options must be a dict, not {options!r}")
    known = [name for taken in takers.values() for name in taken]
    for name in options or ():
        if name not in known:
            offers = "; ".join(f"{taker} takes {listing(taken, most=30) or 'none'}" for taker, taken in takers.items())
            raise InputError(f"unknown option {name!r}.{suggestion(name, known)} Of options, {offers}.")
