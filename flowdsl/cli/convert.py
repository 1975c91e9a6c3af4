"""Write a network as JSON, CSV or xlsx, or its formulation as LP or MPS."""

import argparse
from typing import Any

import pyomo.environ as pyo

from flowdsl.cli import problem, status, values
from flowdsl.cli.output import check_writable
from flowdsl.cli.wording import print_lines
from flowdsl.errors import InputError
from flowdsl.files.disk import suffix_of
from flowdsl.files.writers import PROGRAMS
from flowdsl.front.formulate import find_formulation, formulate
from flowdsl.front.ready_made import model


def declare(parser: argparse.ArgumentParser) -> None:
    formats = ".json, .csv or .xlsx for the network, .lp or .mps for a formulation; .gz may follow"
    parser.add_argument("--output", metavar="FILE", required=True, help=formats)
    problem.declare(parser, objective_required=False)
    add = parser.add_argument_group("the formulation").add_argument
    add("--formulation", metavar="NAME", help="how the problem is written (arc-node)")
    add("--relax", action="store_true", help="write the linear relaxation")
    repeated: dict[str, Any] = {"metavar": "NAME=VALUE", "type": values.option, "action": "append", "default": []}
    add("--option", dest="options", help="a parameter of the formulation; may be repeated", **repeated)


def run(arguments: argparse.Namespace) -> int:
    keywords = problem.routing_arguments(arguments) | problem.objective_arguments(arguments)
    is_program = bool(arguments.output) and suffix_of(arguments.output) in PROGRAMS
    check_writable(arguments.output, arguments.files, formulation=is_program)
    if is_program and arguments.objective is None:
        raise InputError("a formulation needs an --objective")
    asked = keywords or arguments.objective or arguments.formulation or arguments.relax or arguments.options
    if asked and not is_program:
        raise InputError("a network file holds no problem. For a formulation, end --output in .lp or .mps.")
    formulation = None if arguments.formulation is None else find_formulation(arguments.formulation)

    reading = problem.reading(arguments)
    network = problem.read_network(arguments.files, reading, needs_demands=is_program)
    lines = [("network", problem.describe_network(network, reading))]
    if is_program:
        declared = model(network, arguments.objective, **keywords)
        options = dict(arguments.options)
        written = formulate(declared, formulation, relax=arguments.relax, options=options, output=arguments.output)
        rows = sum(1 for _ in written.component_data_objects(pyo.Constraint, active=True))
        lines.append(("model", f"{written.nvariables()} variables, {rows} rows"))
    else:
        network.write(arguments.output)
    print_lines([*lines, ("written", arguments.output)])
    return status.DONE
