"""Write a network as JSON, CSV or xlsx, or its formulation as LP or MPS."""

import argparse

import pyomo.environ as pyo

from flowdsl._util.errors import InputError
from flowdsl.api.formulate import find_formulation, formulate
from flowdsl.api.ready_made import model
from flowdsl.cli import status
from flowdsl.cli.flags import problem, settings
from flowdsl.cli.output import check_outputs
from flowdsl.cli.wording import print_lines
from flowdsl.io.text.disk import suffix_of
from flowdsl.io.writers import PROGRAMS, format_of


def declare(parser: argparse.ArgumentParser) -> None:
    formats = ".json, .csv or .xlsx for the network, .lp or .mps for a formulation; .gz may follow"
    parser.add_argument("--output", metavar="FILE", required=True, help=formats)
    problem.declare(parser, objective_required=False)
    add = parser.add_argument_group("the formulation").add_argument
    add("--formulation", metavar="NAME", help="how the problem is written (arc-node)")
    settings.declare(add, ["--relax", "--option"])


def run(arguments: argparse.Namespace) -> int:
    keywords = problem.routing_arguments(arguments) | problem.objective_arguments(arguments)
    check_outputs({"--output": arguments.output}, arguments.files)
    if not (is_program := suffix_of(arguments.output) in PROGRAMS):
        format_of(arguments.output)
    if is_program and arguments.objective is None:
        raise InputError("a formulation needs an --objective")
    asked = keywords or arguments.objective or arguments.formulation or arguments.relax or arguments.options
    if asked and not is_program:
        raise InputError("a network file holds no problem. For a formulation, end --output in .lp or .mps.")
    formulation = None if arguments.formulation is None else find_formulation(arguments.formulation)

    read_options = problem.read_options(arguments)
    reading = problem.read_network(arguments.files, read_options, needs_demands=is_program)
    network, lines = reading.network, problem.network_lines(reading, read_options, arguments.objective)
    if is_program:
        problem.warn_of_unscaled(arguments.objective, read_options, network)
        declared = model(network, arguments.objective, **keywords)
        chosen = settings.given(arguments, ["relax", "options"])
        written = formulate(declared, formulation, output=arguments.output, **chosen)
        rows = sum(1 for _ in written.component_data_objects(pyo.Constraint, active=True))
        lines.append(("model", f"{written.nvariables()} variables, {rows} constraints"))
    else:
        network.write(arguments.output)
    print_lines([*lines, ("written", arguments.output)])
    return status.DONE
