"""Randomized rounding: RR, SRR and CSRR of Lamothe et al."""

import math
import random
from typing import Any

from flowdsl._util.errors import InputError, listing, non_negative, whole_number
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.models.routing.relaxation import LEVELS, ArcFormulation
from flowdsl.solvers.methods.options import positive, switch
from flowdsl.solvers.rounding.parameters import NODES_PER_THETA
from flowdsl.solvers.rounding.relaxation import Relaxation
from flowdsl.solvers.rounding.sequential import SequentialRounding
from flowdsl.solvers.run import Run


def rr(run: Run, sort: bool, **options: Any) -> None:
    round_on_arcs(run, "RR-sorted" if sort else "RR", sort, theta=math.inf, retreats=0, beta=None, **options)


def srr(run: Run, sort: bool, **options: Any) -> None:
    round_on_arcs(run, "SRR" if sort else "SRR-unsorted", sort, beta=None, **options)


def csrr(run: Run, beta: float, **options: Any) -> None:
    if non_negative(beta, "option beta") < 1:
        raise InputError(f"option beta must be at least 1, not {beta!r}")
    round_on_arcs(run, "CSRR", beta=beta, **options)


def round_on_arcs(
    run: Run,
    name: str,
    sort: bool,
    objective: str | None,
    grouped: bool | None,
    flow_penalty: float,
    attempts: int,
    theta: float | None,
    retreats: int,
    beta: float | None,
    per_unit: bool = False,
    count_moved: bool = False,
) -> None:
    if objective not in (None, *LEVELS):
        raise InputError(f"option objective must be None or one of {listing(LEVELS)}, not {objective!r}")
    if theta is None:
        theta = max(1, *(layer.graph.nodes for layer in run.problem.layers)) / NODES_PER_THETA
    theta = positive(theta, "theta", infinite=True)
    attempts, retreats = whole_number(attempts, "option attempts", 1), whole_number(retreats, "option retreats")
    flow_penalty = non_negative(flow_penalty, "option flow_penalty")
    if grouped is None and run.formulation is None and any(len(r.layers) > 1 for r in run.problem.keeping):
        grouped = False  # a shared flow cannot say which paths were kept
    on_arcs = ArcFormulation(run.formulation, None if grouped is None else switch(grouped, "grouped"), FORMULATIONS)

    run.begin(name, on_arcs.formulation)
    with run.building():
        relaxation = Relaxation(run, on_arcs, objective, flow_penalty, beta, per_unit)
    first = relaxation.first()
    if first is None:
        if run.tracker.stopped_by is None or run.best is not None:
            return
        run.note("The relaxation was not solved in time, so each demand was tried on a path of fewest arcs.")
    rng = random.Random(run.settings.seed)
    for _ in range(attempts):
        SequentialRounding(run, relaxation, first, sort, rng, count_moved).round(theta, retreats)
        if run.tracker.done:
            return
    if run.best is None:
        run.note(
            "No rounding satisfied every constraint. More attempts may find one, and SRR finds one more often than RR."
        )
