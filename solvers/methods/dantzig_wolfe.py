"""Branch-and-price on the parts of a model with no routing."""

import math
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from flowdsl._util.deferred import Floats
from flowdsl._util.errors import InputError, Unsupported
from flowdsl._util.formatting.text import counted
from flowdsl.models.decomposition.dantzig_wolfe import DantzigWolfe
from flowdsl.results.structure import Ordered
from flowdsl.solvers.backends.safeguards import solve_program
from flowdsl.solvers.compiled.objective_step import decimal_divisor
from flowdsl.solvers.decomposition.big_m import tightened_model
from flowdsl.solvers.decomposition.client import Client
from flowdsl.solvers.decomposition.detection import Found, detect, from_blocks
from flowdsl.solvers.decomposition.structure import Structure, decompose, read_program
from flowdsl.solvers.driver import BranchAndPrice, Heuristic
from flowdsl.solvers.driver.stage import run_stage
from flowdsl.solvers.run import Run
from flowdsl.solvers.runtime.compiling import POLICY

PATIENCE = 10  # the compact model's bound is reported once column generation has had that many times its seconds


def dantzig_wolfe(run: Run, identical: bool, kernels: bool, compact: bool, fixing: bool, **settings: Any) -> None:
    formulation, problem, tracker = run.formulation, run.problem, run.tracker
    assert isinstance(formulation, DantzigWolfe)
    run.begin("branch-and-price", formulation)
    with run.building():
        program = read_program(problem)
        if formulation.blocks is None:
            found = detect(problem, program)
        else:
            found = from_blocks(problem, formulation.parts_of(problem.model), "the blocks given")
        if not run.relax and formulation.pricer is None:  # those two rely on the parts as they were written
            program = tightened_model(program, run)
        structure = decompose(program, found.part_of_row, identical)
        if not structure.groups:
            raise InputError(
                "the parts have no constraints on free variables. Declare each part's constraints inside its block."
            )
        if policy := POLICY.get():
            policy.size = 50 * len(structure.flat.cost)
        client = Client(run, structure, found, formulation, kernels)
    if not run.solver.integer and client.is_slow and structure.flat.integer.any():
        raise Unsupported(f"solver {run.solver.name} takes no integer variables, which the parts have")
    _report(run, structure, found, client)
    program = structure.program
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        return tracker.prove(math.inf)
    if not run.relax and not program.cost[~program.integer].any():
        tracker.step = decimal_divisor(np.append(program.cost, program.offset))
    if run.best is not None and not run.relax:
        client.best = np.array([run.best.value(variable) for variable in problem.rows.variables])[structure.original]

    duals, held, due = _compact_duals(run, structure), -math.inf, math.inf
    if compact and client.is_slow and program.integer.any() and not run.relax and not tracker.done:
        before = tracker.seconds
        held = client.solve_compact(0.15, 1, program.lower, program.upper, proving=True)
        due = tracker.seconds + 1 + PATIENCE * (tracker.seconds - before)

    def release() -> None:
        if tracker.seconds > due:
            tracker.prove(held)

    driver = BranchAndPrice(
        client.model,
        [client.pricer, *([Heuristic(client.pricer.guess)] if client.has_guesses else [])],
        client.rules.all,
        lambda _: client.first_columns(),
        heuristics=[client.search_near] if compact else [],
        duals=duals,
        convexity=[client.model.convexity],
        moves=client.rules.moves,
        fixing=client.pricer.fixing if fixing else None,
        forbidden=client.pricer.nodes.forbidden,
        entries=client.pricer.entries,
        whole_columns=False,
        typical_costs=structure.flat.cost,
        **settings,
    )
    tracker.listeners.append(release)
    try:
        precision = 0.0 if run.relax else 0.1 * tracker.gap
        result = run_stage(
            driver, run.solver, run.settings, tracker, relax=run.relax, accept=client.accept, precision=precision
        )
    finally:
        tracker.listeners.remove(release)
        tracker.prove(held)
    run.master, run.maybe_unbounded = partial(client.with_values, result.master), result.status == "unbounded"
    if not tracker.done and not run.maybe_unbounded:
        run.note("The gap stayed open for numerical reasons: the model's numbers differ too much in size.")


def _compact_duals(run: Run, structure: Structure) -> Floats:
    """Those of the model's own linear relaxation, whose bound is no better than Dantzig and Wolfe's."""
    duals, links = np.zeros(len(structure.linking) + len(structure.groups)), len(structure.linking)
    with run.tracker.within(run.tracker.time_left / 10):
        answer = solve_program(structure.aggregated(), run.solver, run.settings, run.tracker, proving=False)
    if answer.duals is not None:
        flat = structure.flat
        duals[:links] = answer.duals[:links]
        duals[:links][np.isinf(np.where(duals[:links] > 0, flat.row_lower, flat.row_upper))] = 0.0
    return duals


def _report(run: Run, structure: Structure, found: Found, client: Client) -> None:
    """Say what was found, and keep the matrix in that order."""
    groups, program = structure.groups, structure.program
    parts, kinds = int(structure.count.sum()), Counter[str]()
    for group, kind in zip(groups, client.kinds, strict=True):
        kinds[kind] += len(group.parts)
    alike = "" if len(groups) == parts else ", all identical" if len(groups) == 1 else f" of {len(groups)} kinds"
    priced = "; ".join(kind if len(kinds) == 1 else f"{kind} for {count}" for kind, count in kinds.items())
    shared = len(structure.original) - len(run.problem.rows.variables)
    sizes = f"{counted(len(structure.linking), 'linking constraint')} and "
    sizes += f"{counted(len(structure.own), 'variable')} in the master"
    copies = f" {shared} of those constraints tie the copies of shared variables." * bool(shared)
    run.note(f"From {found.source}: {counted(parts, 'part')}{alike}, with {sizes}.{copies} Pricing: {priced}.")
    part_of = np.full(len(program.cost), -1)
    for group in groups:
        part_of[group.members] = np.array(group.parts)[:, None]
    run.structure = Ordered(sparse.coo_array(program.matrix), structure.part_of_row, part_of)
