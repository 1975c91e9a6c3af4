"""Recompute a solution file from its routes alone."""

import argparse
import math
from typing import Any

from flowdsl._util.errors import InputError, inside
from flowdsl._util.formatting.text import counted
from flowdsl._util.types import Json, JsonObject
from flowdsl.api.ready_made import model
from flowdsl.blocks import Routing
from flowdsl.cli import status
from flowdsl.cli.flags import problem
from flowdsl.cli.wording import complain, print_lines
from flowdsl.io.native.fields import entries, field
from flowdsl.io.native.json_values import label_from_json, value_from_json, value_to_json
from flowdsl.io.provenance import ReadOptions
from flowdsl.io.solutions.audit import Audit, audit, audit_empty, holds_no_solution
from flowdsl.io.solutions.problem_reader import RestoredProblem, problem_from_json
from flowdsl.io.solutions.recipes import from_recipe
from flowdsl.io.solutions.solution_file import SolutionFile, read_solution, sizes
from flowdsl.network.network import Network
from flowdsl.network.records import in_period
from flowdsl.network.stated_paths import RESTRICTIONS, with_stated_paths
from flowdsl.network.usage import ROUNDING
from flowdsl.problem.problem import Problem

MOST_LINES = 30


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--solution", metavar="FILE.json", required=True, help="the solution to check")
    problem.declare(parser, objective_required=False)
    parser.epilog = "The other flags are needed only for a file that records no problem. They override what it records."


def run(arguments: argparse.Namespace) -> int:
    parameters = problem.objective_arguments(arguments)
    file = read_solution(arguments.solution, arguments.encoding)
    read_options = problem.read_options(arguments, file.read_options)
    reading = problem.read_network(arguments.files, read_options)
    network = reading.network
    _warn_of_another_network(file, network, read_options)
    problem.warn_of_unscaled(arguments.objective, read_options, network)
    lines = problem.network_lines(reading, read_options)
    if holds_no_solution(file):
        result = audit_empty(file)
    else:
        with inside(arguments.solution):
            restored = _restore(file, network, arguments, parameters)
            result = audit(file, restored)
        lines.append(("problem", _describe_problem(restored.problem, network)))
    verdict, outcome = _verdict(file, result)
    print_lines([*lines, *_findings(file, result), ("verdict", verdict)])
    return outcome


def _restore(
    file: SolutionFile, network: Network, arguments: argparse.Namespace, parameters: dict[str, Any]
) -> RestoredProblem:
    flags = problem.routing_arguments(arguments)
    if file.problem is None:
        if arguments.objective is None:
            raise InputError("the file does not record its problem. Give --objective, and --paths if it is not 1.")
        routed = _without_idle_demands(network, file.routes)
        return _with_values(Problem(model(routed, arguments.objective, **flags, **parameters)), file)
    with inside("problem"):
        routings = entries(file.problem, "routings", dict)
        routings = [
            _as_stated(each | {"arguments": field(each, "arguments", dict, {}) | flags}, network) for each in routings
        ]
        if arguments.objective is None or not routings:
            return problem_from_json(file.problem | {"routings": routings}, network, file.values, file.totals)
        recorded = from_recipe(routings[0], Routing, network)
    if len(routings) > 1:
        raise InputError(f"--objective is for one routing, but the file records {len(routings)}. Leave it out.")
    kept = {
        name: getattr(recorded, name)
        for name in ("paths", "max_hops", "optional", "allowed", "forbidden", "limits", "tunnels")
    }
    return _with_values(Problem(model(network, arguments.objective, **kept, **parameters)), file)


def _with_values(declared: Problem, file: SolutionFile) -> RestoredProblem:
    """Routes do not decide what a design buys, so that is taken from the file."""
    return RestoredProblem(declared, {id(v): file.values[v.name] for v in declared.variables if v.name in file.values})


def _as_stated(recipe: JsonObject, network: Network) -> JsonObject:
    """A routing of the given demands must keep to what their model file asks, whatever it was solved with."""
    if "network" in recipe or recipe.get("kind") != "Routing":
        return recipe
    arguments = field(recipe, "arguments", dict)
    recorded = {name: value_from_json(arguments.get(name)) for name in RESTRICTIONS}
    stated = {name: value_to_json(own) for name, own in with_stated_paths(network, recorded).items() if own is not None}
    return recipe | {"arguments": arguments | stated}


def _without_idle_demands(network: Network, routes: list[Json]) -> Network:
    """Other programs write no route for a demand of zero, and need not."""
    periods = range(network.periods or 1)
    idle = {k for k, demand in network.demands.items() if not any(in_period(demand.amount, t) for t in periods)}
    if not idle:
        return network
    idle -= {label_from_json(route["demand"]) for route in routes if isinstance(route, dict) and "demand" in route}
    demands = [demand for k, demand in network.demands.items() if k not in idle]
    return network._with_records(network.arcs.values(), demands, network.periods)


def _warn_of_another_network(file: SolutionFile, network: Network, read_options: ReadOptions) -> None:
    here, there = sizes(network), file.sizes
    differing = [key for key in here if key in there and not math.isclose(here[key], there[key], rel_tol=ROUNDING)]
    if not differing:
        return
    figures = "; ".join(f"{key} {there[key]:.12g} there, {here[key]:.12g} here" for key in differing)
    advice = ""
    if differing == ["capacity"] and here["capacity"]:
        scale = read_options.capacity_scale * there["capacity"] / here["capacity"]
        advice = f" If its capacities were scaled, give --scale-capacity {scale:.15g}."
    complain("warning", f"the solution was found on another network (in total: {figures}).{advice}")


def _describe_problem(checked: Problem, network: Network) -> str:
    parts = []
    for routing in checked.routings:
        paths = "any number of paths" if routing.paths is None else counted(routing.paths, "path")
        extras = ", hop limits" * bool(routing.max_hops) + ", optional" * routing.optional
        extras += ", path limits" * bool(routing.limits) + ", tunnels" * (routing.tunnels is not None)
        if routing.network is not network:
            own = "demands" if routing.network.arcs == network.arcs else "network"
            extras += f", {own} from the solution file"
        parts.append(f"{checked.names[id(routing)]} ({paths} for each demand{extras})")
    for block in checked.blocks:
        functions = dict.fromkeys(type(function).__name__ for function in getattr(block, "functions", {}).values())
        parts.append(f"{checked.names[id(block)]} ({', '.join([type(block).__name__, *functions])})")
    return ", ".join([*parts, counted(len(checked.rows), "constraint")] if checked.rows else parts)


def _findings(file: SolutionFile, result: Audit) -> list[tuple[str, str]]:
    lines = []
    if not holds_no_solution(file):
        relaxed = ", of a relaxation, so checked only as a splittable flow" if file.relaxed else ""
        lines.append(("routes", f"{result.routes}{relaxed}"))
    if result.objective is not None:
        lines.append(("objective", f"{result.objective:.10g}, recomputed"))
    for name, sentences in (("fault", result.faults), ("unchecked", result.unchecked)):
        lines += [(name, sentence) for sentence in sentences[:MOST_LINES]]
        lines += [(name, f"and {len(sentences) - MOST_LINES} more")] if len(sentences) > MOST_LINES else []
    return lines


def _verdict(file: SolutionFile, result: Audit) -> tuple[str, int]:
    if result.faults:
        return f"not valid: {counted(len(result.faults), 'fault')}", status.FAULTY
    if holds_no_solution(file):
        return "there is no solution to check", status.UNDECIDED
    if result.unchecked:
        return "no fault found, but the unchecked parts are not in the file and could not be checked", status.UNDECIDED
    return "valid", status.DONE
