"""The flags that say what the problem is, which `solve`, `check`, `convert` and `bench` share."""

import argparse
import dataclasses
import functools
import glob
import os
from collections.abc import Sequence
from typing import Any

from flowdsl._util.errors import InputError
from flowdsl._util.formatting.text import counted
from flowdsl.api.ready_made import OBJECTIVES
from flowdsl.cli.flags import values
from flowdsl.examples import EXAMPLE, located
from flowdsl.io.objective_data import BPR_DEFAULTS
from flowdsl.io.provenance import ReadOptions
from flowdsl.io.reading import FIELDS, Reading
from flowdsl.io.text.source import warn
from flowdsl.network.network import Network

UNSCALED = ("modules", "module_capacity", "installed_capacity")  # the attributes of arcs that hold capacities


class _Expanding(argparse.Action):
    """Expands wildcards, which the shells of Windows leave to the program."""

    def __call__(self, parser: object, namespace: argparse.Namespace, values: Any, flag: str | None = None) -> None:
        found = ([] if os.path.exists(name) else sorted(glob.glob(os.path.expanduser(name))) for name in values)
        setattr(namespace, self.dest, [each for name, own in zip(values, found, strict=True) for each in own or [name]])


def declare(parser: argparse.ArgumentParser, objective_required: bool) -> argparse._MutuallyExclusiveGroup:
    """Add the flags, and return the group of those that scale capacities, of which only one may be given."""
    parser.add_argument(
        "files", nargs="+", action=_Expanding, metavar="FILE", help=f"the network's files, or {EXAMPLE}NAME"
    )
    group = functools.partial(parser.add_argument_group, argument_default=argparse.SUPPRESS)
    add = group("the problem").add_argument
    names = ", ".join(objective.name for objective in OBJECTIVES)
    add("--objective", metavar="NAME", required=objective_required, default=None, help=f"what to optimise: {names}")
    add("--paths", metavar="N|any", type=values.paths, help="the most paths for each demand (1)")
    add("--max-hops", metavar="N", type=values.whole, help="the most arcs on a path")
    add(
        "--limit",
        dest="limits",
        metavar="NAME=VALUE",
        type=values.limit,
        action="append",
        help="the most that an arc field or attribute may sum to on a path; may be repeated",
    )
    add("--tunnels", metavar="N", type=values.count, help="keep each demand to its N cheapest paths")

    add = group("objective bpr").add_argument
    add("--toll-weight", metavar="W", type=values.weight, help="the time that a unit of toll is worth (0)")
    add("--distance-weight", metavar="W", type=values.weight, help="the same for a unit of length (0)")
    add("--system-optimum", action="store_true", help="minimise the total travel time instead")

    add = group("objective path-changes").add_argument
    add("--penalty", metavar="W", type=values.weight, help="the cost of a change, in units of load (1)")
    add(
        "--allowed",
        dest="allowed_share",
        metavar="SHARE",
        type=values.share,
        help="the share of a period's demand that may overflow for free (0.01)",
    )

    add = group("objective makespan").add_argument
    add("--horizon", metavar="T", type=values.whole, help="the last step at which flow may arrive")

    network = parser.add_argument_group("the network")
    add = network.add_argument
    add("--links", metavar="KIND", help="what a link, edge or row is: directed, duplex or shared")
    add("--encoding", metavar="NAME", help="the files' code page, if they are not Unicode")
    add(
        "--column",
        dest="columns",
        metavar="FIELD=NAME",
        type=values.column,
        action="append",
        help="the column or attribute that holds a field, such as capacity=speed; may be repeated",
    )
    add("--default-capacity", metavar="X", type=values.capacity, help="for the links that have none; may be inf")
    add("--decimal", metavar="MARK", choices=(".", ","), help="the decimal mark, where a table leaves it open: . or ,")
    add("--sheet", dest="sheets", metavar="NAME", action="append", help="a sheet to read (all); may be repeated")
    add("--gravity", metavar="TOTAL", type=values.factor, help="make demands that sum to TOTAL by a gravity model")
    add("--gravity-demands", metavar="N", type=values.count, help="how many to make (one for each pair of nodes)")
    add("--gravity-seed", metavar="N", type=values.whole, help="the seed of the gravity model (0)")
    scalings = network.add_mutually_exclusive_group()
    scalings.add_argument("--scale-capacity", metavar="X", type=values.factor, help="multiply every capacity by X (1)")
    return scalings


def routing_arguments(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `Routing` that were given as flags."""
    given = {name: value for name, value in vars(arguments).items() if name in ("paths", "max_hops", "tunnels")}
    return given | ({"limits": dict(arguments.limits)} if "limits" in arguments else {})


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


def read_options(arguments: argparse.Namespace, recorded: ReadOptions | None = None) -> ReadOptions:
    """How to read the network: as the flags say, and otherwise as was `recorded`."""
    recorded = recorded or ReadOptions()
    flags = vars(arguments) | {"capacity_scale": arguments.scale_capacity}
    flags["columns"] = (recorded.columns or {}) | dict(arguments.columns or ()) or None
    chosen = dataclasses.replace(recorded, **{name: flags[name] for name in vars(recorded) if flags[name] is not None})
    if chosen.gravity is None and (chosen.gravity_demands, chosen.gravity_seed) != (None, None):
        raise InputError("--gravity-demands and --gravity-seed need --gravity TOTAL")
    return chosen


def read_network(files: Sequence[str], read_options: ReadOptions, needs_demands: bool = True) -> Reading:
    reading = read_options.reading(*map(located, files))
    if needs_demands and not (reading.network.demands or reading.network.commodities):
        warn("the network has no demands. Give a file of demands too, or make some with --gravity TOTAL.")
    return reading


def warn_of_unscaled(objective: str | None, read_options: ReadOptions, network: Network | None = None) -> None:
    """A scale changes the arcs' capacities, but not what a design buys. With no `network`, it is still to be read."""
    if objective is None or read_options.capacity_scale == 1 or OBJECTIVES.find(objective).name != "design":
        return
    if network is None or any(arc.attributes.get(name) for arc in network.arcs.values() for name in UNSCALED):
        warn(
            f"objective design: the capacities are scaled by {read_options.capacity_scale:.10g}, but the sizes of "
            "modules and any 'installed_capacity' are not. To scale those, change them in the file."
        )


def network_lines(reading: Reading, read_options: ReadOptions, objective: str | None = None) -> list[tuple[str, str]]:
    """The network's size, and what was taken for its fields, unless the file has them under their own names."""
    network, origins = reading.network, dict(reading.origins)
    if origins and objective == "bpr":
        for name, default in BPR_DEFAULTS.items():
            if not any(name in arc.attributes for arc in network.arcs.values()):
                origins[name] = f"{default:g}"
    shown = (*FIELDS, *(BPR_DEFAULTS if objective == "bpr" else ()))
    taken = ", ".join(f"{name} {origins[name]}" for name in shown if name in origins)
    return [("network", describe_network(network, read_options)), *[("read", taken)] * bool(taken)]


def describe_network(network: Network, read_options: ReadOptions) -> str:
    parts = [counted(len(getattr(network, f"{kind}s")), kind) for kind in ("node", "arc", "demand")]
    parts += [counted(len(network.commodities), "commodity")] if network.commodities else []
    parts += [counted(network.periods, "period")] if network.periods else []
    parts += [f"{read_options.links} links"] if read_options.links else []
    parts += [f"demands by gravity, {read_options.gravity:.10g} in all"] if read_options.gravity else []
    parts += [f"capacities times {read_options.capacity_scale:.10g}"] if read_options.capacity_scale != 1 else []
    return f"{network.name}: " * bool(network.name) + ", ".join(parts)
