"""List the objectives, formulations, methods, solvers and examples."""

import argparse
from typing import Any

from flowdsl import examples
from flowdsl._util.errors import InputError
from flowdsl.api.describe import describe
from flowdsl.api.ready_made import OBJECTIVES
from flowdsl.cli import status
from flowdsl.examples import EXAMPLE
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.solvers.methods.catalogue import METHODS


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("formulation", nargs="?", help="show this formulation's mathematics, paper and size instead")
    parser.add_argument("--markdown", action="store_true", help="show it as Markdown with LaTeX")
    parser.epilog = "Names ignore case."


def run(arguments: argparse.Namespace) -> int:
    if arguments.formulation is not None:
        description = describe(arguments.formulation)
        print(description.markdown().rstrip() if arguments.markdown else description)
        return status.DONE
    if arguments.markdown:
        raise InputError("--markdown needs a formulation, as in `flowdsl list SM --markdown`")

    from flowdsl.solvers.backends import SOLVERS

    sections = {
        "Objectives": {entry.name: _describe(entry) for entry in OBJECTIVES},
        "Formulations": {entry.name: _describe(entry) for entry in FORMULATIONS},
        "Methods": {entry.name: _describe(entry) for entry in METHODS},
        "Solvers": {
            name: "installed" if solver.is_installed() else f"not installed: {solver.install}"
            for name, solver in SOLVERS.items()
        },
        "Examples": {EXAMPLE + entry.name: _describe(entry) for entry in examples.EXAMPLES},
    }
    width = max(len(name) for rows in sections.values() for name in rows)
    tables = (
        "\n".join([title, *(f"  {name:<{width}}  {text}" for name, text in rows.items())])
        for title, rows in sections.items()
    )
    print("\n\n".join(tables))
    return status.DONE


def _describe(entry: Any) -> str:
    extras = {"also": entry.aliases, "options": getattr(entry, "options", ())}
    return " ".join([entry.summary, *(f"({title}: {', '.join(names)})" for title, names in extras.items() if names)])
