"""The flags that say what the problem is, which `solve` and `check` share."""

import argparse
from collections.abc import Sequence
from typing import Any

from flowdsl import examples
from flowdsl.cli import values
from flowdsl.errors import InputError
from flowdsl.files import read
from flowdsl.files.solution import Reading
from flowdsl.front.ready_made import OBJECTIVES
from flowdsl.network import Network

EXAMPLE = "example:"


def declare(parser: argparse.ArgumentParser, objective_required: bool) -> Any:
    """Add the flags, and return the group of those that scale capacities, of which only one may be given."""
    parser.add_argument("files", nargs="+", metavar="FILE", help=f"the network's files, or {EXAMPLE}NAME")
    add = parser.add_argument_group("the problem").add_argument
    names = ", ".join(objective.name for objective in OBJECTIVES)
    add("--objective", metavar="NAME", required=objective_required, help=f"what to minimise: {names}")
    unset = argparse.SUPPRESS
    add("--paths", metavar="N|any", type=values.paths, default=unset, help="the most paths for each demand (1)")
    add("--max-hops", metavar="N", type=values.whole, default=unset, help="the most arcs on a path")

    add = parser.add_argument_group("objective bpr").add_argument
    add(
        "--toll-weight",
        metavar="W",
        type=values.weight,
        default=unset,
        help="the time that a unit of toll is worth (0)",
    )
    add("--distance-weight", metavar="W", type=values.weight, default=unset, help="the same for a unit of length (0)")
    add("--system-optimum", action="store_true", default=unset, help="minimise the total travel time instead")

    add = parser.add_argument_group("objective path-changes").add_argument
    add("--penalty", metavar="W", type=values.weight, default=unset, help="the cost of a change, in units of load (1)")
    add(
        "--allowed",
        dest="allowed_share",
        metavar="SHARE",
        type=values.share,
        default=unset,
        help="the share of a period's demand that may overflow for free (0.01)",
    )

    add = parser.add_argument_group("objective makespan").add_argument
    add("--horizon", metavar="T", type=values.whole, default=unset, help="the last step at which flow may arrive")

    network = parser.add_argument_group("the network")
    network.add_argument("--links", metavar="KIND", help="what an SNDlib link is: directed, duplex or shared")
    network.add_argument("--encoding", metavar="NAME", help="the files' code page, if they are not Unicode")
    scalings = network.add_mutually_exclusive_group()
    scalings.add_argument("--scale-capacity", metavar="X", type=values.factor, help="multiply every capacity by X")
    return scalings


def routing_arguments(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `Routing` that were given as flags."""
    return {name: value for name, value in vars(arguments).items() if name in ("paths", "max_hops")}


def objective_arguments(arguments: argparse.Namespace) -> dict[str, Any]:
    """The parameters of the objective that were given as flags."""
    given = vars(arguments)
    own = () if arguments.objective is None else OBJECTIVES.find(arguments.objective).parameters
    for objective in OBJECTIVES:
        for name in objective.parameters:
            if name in given and name not in own:
                raise InputError(
                    f"--{name.removesuffix('_share').replace('_', '-')} needs --objective {objective.name}"
                )
    return {name: given[name] for name in own if name in given}


def read_network(files: Sequence[str], reading: Reading) -> Network:
    paths = [examples.path(file.removeprefix(EXAMPLE)) if file.startswith(EXAMPLE) else file for file in files]
    options = {} if reading.links is None else {"links": reading.links}
    network = read(*paths, encoding=reading.encoding, **options)
    return network if reading.capacity_scale == 1 else network.scaled(capacity=reading.capacity_scale)


def describe_network(network: Network, reading: Reading) -> str:
    parts = [f"{len(network.nodes)} nodes", f"{len(network.arcs)} arcs", f"{len(network.demands)} demands"]
    parts += [f"{network.periods} periods"] if network.periods else []
    parts += [f"{reading.links} links"] if reading.links else []
    parts += [f"capacities times {reading.capacity_scale:.10g}"] if reading.capacity_scale != 1 else []
    return f"{network.name}: {', '.join(parts)}"
