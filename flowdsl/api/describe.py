"""Show the mathematics of a formulation, a block, a cost or a whole model."""

from collections.abc import Mapping

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from flowdsl._util.collector import collector_paused
from flowdsl._util.errors import InputError, Unsupported, listing
from flowdsl._util.formatting.description import Description, Facts, Heading, Part, Prose
from flowdsl._util.formatting.shown import Shown
from flowdsl._util.formatting.text import printable
from flowdsl.api.formulate import check_options, find_formulation
from flowdsl.models.counts import count
from flowdsl.models.formulation import Formulation
from flowdsl.models.mathematics import mathematics
from flowdsl.problem.problem import Problem, expressions_of
from flowdsl.solvers.builder import Builder

MOST_VARIABLES = 2_000_000  # of a formulation that is built only to be counted


def describe(
    what: str | Formulation | Shown | BlockData,
    model: pyo.ConcreteModel | None = None,
    *,
    options: Mapping[str, object] | None = None,
) -> Description:
    r"""Show the mathematics of a formulation, a block, a cost or a model.

    Parameters
    ----------
    what : str, Formulation, Block, Routing, Cost or pyomo.environ.ConcreteModel
        The thing to describe. A string is the name of a formulation.
    model : pyomo.environ.ConcreteModel, optional
        A model for the formulation. Only the parts that this model uses are then shown, and the formulation is built to
        count its variables, constraints and nonzeros.
    options : dict, optional
        The parameters of the formulation.

    Returns
    -------
    Description
        Text and equations, to print or to show in Jupyter.

    Raises
    ------
    InputError
        If the formulation is unknown, or `model` or `options` is given with anything but a formulation.

    Examples
    --------
    >>> fd.describe(fd.costs.Quadratic()).latex
    ['g(l) = \\text{weight} \\cdot (l / c)^2']
    """
    if isinstance(what, str | Formulation):
        return _formulation(find_formulation(what), model, options)
    if not isinstance(what, Shown | BlockData):
        raise InputError(f"describe takes the name of a formulation, a block, a cost or a model, not {what!r:.100}")
    if model is not None or options is not None:
        raise InputError("only a formulation is described with a model or options, as in describe('SM', model)")
    return what._description() if isinstance(what, Shown) else _model(Problem(what))


def _formulation(
    formulation: Formulation, model: pyo.ConcreteModel | None, options: Mapping[str, object] | None
) -> Description:
    check_options(options, {f"formulation {formulation.name}": formulation.options})
    options = options or {}
    facts = {
        "summary": formulation.summary,
        "also named": ", ".join(formulation.aliases),
        "options": ", ".join(f"{name}={value!r:.60}" for name, value in {**formulation.options, **options}.items()),
    }
    parts: list[Part] = [Facts(given)] if (given := {name: text for name, text in facts.items() if text}) else []
    title = f"Formulation {formulation.name}"
    if model is None:
        return Description(title, parts + mathematics(formulation, options, None))
    problem = Problem(model)
    size, counts = _count(formulation, problem, options)
    suits = formulation.timed if problem.timed else formulation.routing or not formulation.timed
    parts += mathematics(formulation, options, problem if suits else None)
    return Description(title, [*parts, Heading("Size on this model"), *counts], size)


def _count(
    formulation: Formulation, problem: Problem, options: Mapping[str, object]
) -> tuple[dict[str, int] | None, list[Part]]:
    """The counts and how they are shown, or the reason why there are none."""
    from flowdsl.solvers.compiled.sizes import variables

    if not formulation.has_columns and (estimate := variables(problem, formulation)) > MOST_VARIABLES:
        return None, [Facts({"not counted": f"it would have about {estimate:,} variables, too many to build for that"})]
    try:
        with collector_paused():
            builder = Builder(problem, formulation, options)
            size = count(builder.model)
    except Unsupported as error:
        return None, [Facts({"not counted": str(error)})]
    remark = "These counts include the other blocks and your own constraints, and come before any presolve."
    if builder.restricted:
        remark += " Only some paths or some points of a cost are listed."
    shown = {"constraints" if name == "rows" else name: f"{value:,}" for name, value in size.items()}
    return size, [Facts(shown), Prose(remark)]


def _model(problem: Problem) -> Description:
    facts = {}
    if problem.objective is not None:
        levels = (printable(level, 300) for level in expressions_of(problem.objective))
        facts["minimise" if problem.sign > 0 else "maximise"] = ", then ".join(levels)
    if problem.variables:
        names = dict.fromkeys(variable.parent_component().name for variable in problem.variables)
        facts["your variables"] = listing(names, quote=False)
    parts: list[Part] = [Facts(facts)] if facts else []
    for block in (*problem.routings, *problem.blocks):
        own = block._description()
        parts += [Heading(own.title), *(part for part in own._parts if isinstance(part, Facts) or part not in parts)]
    if rows := list(problem.model.component_objects(pyo.Constraint, active=True)):
        parts += [Heading("Your constraints"), Facts({each.name: _rows(each) for each in rows})]
    return Description("Model" + f" {problem.model.name!r}" * (problem.model.name != "unknown"), parts)


def _rows(constraint: pyo.Constraint) -> str:
    rows = [row for row in constraint.values() if row.active]
    first = printable(rows[0].expr, 300) if rows else "none"
    return first + f", and {len(rows) - 1:,} more" * (len(rows) > 1)
