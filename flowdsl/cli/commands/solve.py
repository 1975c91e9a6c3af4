"""Route a network's demands, and report the checked answer."""

import argparse
import dataclasses
import itertools
import math
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo

from flowdsl._util.errors import FlowdslError, InputError, SolverError
from flowdsl.api.ready_made import OBJECTIVES, above_least_congestion, model
from flowdsl.api.solve import solve
from flowdsl.cli import status
from flowdsl.cli.flags import problem, settings, values
from flowdsl.cli.output import check_outputs
from flowdsl.cli.progress import showing_progress
from flowdsl.cli.wording import complain, print_lines, with_flags
from flowdsl.io.provenance import ReadOptions
from flowdsl.io.reading import Reading
from flowdsl.io.solutions.solution_file import read_solution, write_solution
from flowdsl.io.writers import format_of
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.network.network import Network
from flowdsl.network.records import in_period
from flowdsl.results.solution import Solution
from flowdsl.solvers.methods.catalogue import METHODS
from flowdsl.solvers.runtime.stops import noticing_interrupts

EXIT_STATUS = {"optimal": status.DONE, "feasible": status.DONE, "infeasible": status.INFEASIBLE}
SOLVER_SETTINGS = ("solver", "time_limit", "seed", "threads", "solver_options")
METHOD_SETTINGS = ("formulation", "method", "gap", "relax", "window", "start", "options")
EXPLAINING = 30.0  # seconds, at most


def declare(parser: argparse.ArgumentParser) -> None:
    problem.declare(parser, objective_required=True).add_argument(
        "--above-least-congestion",
        metavar="SHARE",
        type=values.share,
        help="scale capacities to SHARE (0.05 or 5%%) above the least at which splittable demands fit",
    )
    add = parser.add_argument_group("how to solve it (`flowdsl list` has the names)").add_argument
    add("--formulation", metavar="NAME", help="how the problem is written (chosen by the method)")
    add("--method", metavar="NAME", help="how it is solved (auto)")
    add("--solver", metavar="NAME", help="the solver of linear and mixed-integer programs (highs)")
    settings.declare(add)
    add("--seed", metavar="N", type=values.whole, help="the seed of all random choices (0)")
    add("--threads", metavar="N", type=values.count, help="the most threads to use")
    add("--start", metavar="FILE.json", help="begin from the solution in this file, which may be the output too")

    add = parser.add_argument_group("output").add_argument
    add("--output", metavar="FILE", help="write the solution as .json, .csv or .xlsx, and keep it there during the run")
    add("--report", metavar="FILE.html", help="write one page with a map, tables and convergence")
    add("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> int:
    _check_names(arguments)
    keywords = problem.routing_arguments(arguments) | problem.objective_arguments(arguments)
    _check_outputs(arguments)
    read_options = problem.read_options(arguments)
    reading = problem.read_network(arguments.files, read_options)
    network = reading.network
    if arguments.above_least_congestion is not None:
        read_options = dataclasses.replace(read_options, capacity_scale=_tight_scale(network, arguments))
        network = network.scaled(capacity=read_options.capacity_scale)
    problem.warn_of_unscaled(arguments.objective, read_options, network)

    def checkpoint(solution: Solution) -> None:
        if solution.stopped_by == "checkpoint":
            write_solution(solution, arguments.output, read_options)

    chosen = settings.given(arguments, SOLVER_SETTINGS + METHOD_SETTINGS)
    if arguments.output is not None and (os.path.isfile(arguments.output) or not os.path.exists(arguments.output)):
        chosen["checkpoint"] = checkpoint  # but not to a pipe, which would get every version
    declared = model(network, arguments.objective, **keywords)
    with noticing_interrupts(absorb=True):  # a stop that comes as the solve ends must not lose its files
        return _report(_solve(declared, arguments, chosen), reading, arguments, read_options)


def _report(solution: Solution, reading: Reading, arguments: argparse.Namespace, read_options: ReadOptions) -> int:
    try:
        if solution.objective is None and arguments.output is not None:
            _keep_earlier_routes(arguments.output)
        if arguments.output is not None:
            _write_or_rescue(lambda path: write_solution(solution, path, read_options), arguments.output)
        if arguments.report is not None:
            solution.report(arguments.report)
    finally:  # a full disk must not lose the report too
        print_lines(problem.network_lines(reading, read_options, arguments.objective))
        print(with_flags(str(solution)))
    return EXIT_STATUS.get(solution.status, status.UNDECIDED)


def _solve(declared: pyo.ConcreteModel, arguments: argparse.Namespace, chosen: dict[str, Any]) -> Solution:
    try:
        with showing_progress("solving", arguments.quiet) as callback:
            solution = solve(declared, callback=callback, **chosen)
    except SolverError as error:
        if error.solution is None or error.solution.objective is None:
            raise
        complain("error", error)
        error.solution.notes.append(f"The solve ended early: {error}")
        return error.solution
    if solution.status == "infeasible":
        left = math.inf if arguments.time_limit is None else arguments.time_limit - solution.seconds
        with showing_progress("explaining", arguments.quiet):
            explanation = solution.explain(min(max(left, 1.0), EXPLAINING))
        solution.notes[:] = dict.fromkeys([*([] if explanation.no_path else solution.notes), *explanation.sentences])
    return solution


def _write_or_rescue(write: Callable[[str], None], output: str) -> None:
    """A file that another program has open, as a spreadsheet may on Windows, must not lose the routes."""
    try:
        write(output)
    except InputError as error:
        if not os.path.isfile(os.path.expanduser(output)):
            raise
        folder, name = os.path.split(os.path.expanduser(output))
        others = (os.path.join(folder, f"{number}-{name}") for number in itertools.count(2))
        try:
            write(other := next(path for path in others if not os.path.lexists(path)))
        except InputError:
            raise error from None
        raise InputError(f"{error}. The solution is in {other} instead.") from None


def _keep_earlier_routes(output: str) -> None:
    """A run that found nothing writes its status too, which must not erase the work of an earlier run."""
    path = os.path.expanduser(output)
    with suppress(InputError):  # if it is not a solution file
        if not os.path.isfile(path) or not read_solution(path).routes:
            return
        try:
            shutil.copyfile(path, f"{path}.bak")
        except OSError as error:
            raise FlowdslError(f"{output} is left as it was, since it cannot be copied: {error.strerror}") from None
        complain("warning", f"the routes that {output} held are now in {output}.bak")


def _check_outputs(arguments: argparse.Namespace) -> None:
    check_outputs({"--output": arguments.output, "--report": arguments.report}, arguments.files)
    if arguments.start is not None:  # which only the output may replace
        check_outputs({"--report": arguments.report}, [arguments.start])
    if arguments.output is not None:
        format_of(arguments.output)


def _check_names(arguments: argparse.Namespace) -> None:
    """A slip should not have to wait for a large network to be read and scaled."""
    from flowdsl.solvers.backends import find_solver

    finders: dict[str, Callable[[str], object]] = {"objective": OBJECTIVES.find, "formulation": FORMULATIONS.find}
    for flag, find in (finders | {"method": METHODS.find, "solver": find_solver}).items():
        if (name := getattr(arguments, flag)) is not None:
            find(name)


def _tight_scale(network: Network, arguments: argparse.Namespace) -> float:
    with showing_progress("scaling", arguments.quiet) as callback:
        chosen = settings.given(arguments, SOLVER_SETTINGS)
        tight = above_least_congestion(network, arguments.above_least_congestion, callback=callback, **chosen)
    pairs = (
        (in_period(arc.capacity, t), in_period(tight.arcs[a].capacity, t))
        for a, arc in network.arcs.items()
        for t in range(network.periods or 1)
    )
    return next(after / before for before, after in pairs if 0 < before < math.inf)
