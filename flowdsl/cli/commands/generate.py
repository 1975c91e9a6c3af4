"""Write a random network, made as one of the papers made theirs."""

import argparse
import inspect
from collections.abc import Callable
from typing import Any

from flowdsl import generators
from flowdsl._util.errors import InputError, listing
from flowdsl.cli import status
from flowdsl.cli.flags import problem, values
from flowdsl.cli.output import check_outputs
from flowdsl.cli.wording import print_lines
from flowdsl.io.provenance import ReadOptions
from flowdsl.io.readers import read
from flowdsl.io.writers import format_of
from flowdsl.network.network import Network

GENERATORS: dict[str, Callable[..., Network]] = {
    name.replace("_", "-"): function for name in generators.__all__ if callable(function := getattr(generators, name))
}


def declare(parser: argparse.ArgumentParser) -> None:
    """Each generator has a flag for each of its parameters."""
    choices = parser.add_subparsers(dest="generator", required=True, metavar="GENERATOR")
    for name, function in GENERATORS.items():
        summary = (inspect.getdoc(function) or "").partition("\n")[0].replace("`", "").replace("%", "%%")
        own = choices.add_parser(name, aliases=_aliases(name), help=summary, description=summary)
        own.add_argument("--output", metavar="FILE", required=True, help=".json, .csv or .xlsx; .gz may follow")
        for parameter in inspect.signature(function).parameters.values():
            if parameter.name == "network":
                own.add_argument("network", metavar="FILE", help="a network that was generated with --witness")
            else:
                own.add_argument("--" + parameter.name.replace("_", "-"), **_flag(parameter))
        if function is generators.fortz:
            own.add_argument("--class", metavar="N", type=values.count, help="the sizes of a class of the paper")


def run(arguments: argparse.Namespace) -> int:
    function = GENERATORS[arguments.generator.replace("_", "-")]
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    keywords = {name: given[name] for name in inspect.signature(function).parameters if name in given}
    check_outputs({"--output": arguments.output}, [keywords["network"]] if "network" in keywords else [])
    format_of(arguments.output)
    if "network" in keywords:
        keywords["network"] = read(keywords["network"])
    if "class" in given:
        if given["class"] not in generators.FORTZ_CLASSES:
            raise InputError(f"--class must be one of {listing(generators.FORTZ_CLASSES, most=30)}")
        keywords = generators.FORTZ_CLASSES[given["class"]]._asdict() | keywords
    network = function(**keywords)
    network.write(arguments.output)
    print_lines([("network", problem.describe_network(network, ReadOptions())), ("written", arguments.output)])
    return status.DONE


def _aliases(name: str) -> list[str]:
    return [name.replace("-", "_")] if "-" in name else []


def _flag(parameter: inspect.Parameter) -> dict[str, Any]:
    default = parameter.default
    if isinstance(default, bool):
        return {"action": "store_true"}
    if isinstance(default, tuple):
        return {"metavar": "X,Y", "type": values.numbers, "help": f"({','.join(map(str, default))})"}
    shown = None if default is None else f"({default})"
    if isinstance(default, str):
        return {"metavar": "NAME", "help": shown}
    return {"metavar": "X" if parameter.annotation is float else "N", "type": values.number, "help": shown}
