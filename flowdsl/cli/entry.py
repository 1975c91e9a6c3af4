"""Choose a command, and turn what goes wrong into one line and an exit status."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from flowdsl._util.errors import FlowdslError, FlowdslWarning, InputError, SolverError
from flowdsl._util.version import __version__
from flowdsl.cli import status
from flowdsl.cli.commands import bench, catalogue, check, compile, convert, generate, solve
from flowdsl.cli.wording import complain

COMMANDS = {
    "solve": solve,
    "check": check,
    "convert": convert,
    "generate": generate,
    "bench": bench,
    "compile": compile,
    "list": catalogue,
}


class Parser(argparse.ArgumentParser):
    """Of every command. It takes no abbreviation of a flag, since a new flag could make that ambiguous."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.rstrip('.')}. See `{self.prog} --help`.")


def make_parser() -> Parser:
    parser = Parser(prog="flowdsl", description="Route many demands through a network.")
    parser.add_argument("--version", action="version", version=f"flowdsl {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        module.declare(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label may not fit the terminal's code page
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", FlowdslWarning)
            warnings.showwarning = _show_warning
            arguments = make_parser().parse_args(argv)
            outcome: int = COMMANDS[arguments.command].run(arguments)
            sys.stdout.flush()
            return outcome
    except FlowdslError as error:
        complain("error", error)
        return status.BROKEN if isinstance(error, SolverError) else status.BAD_INPUT
    except KeyboardInterrupt:
        print("flowdsl: interrupted", file=sys.stderr)
        return status.INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python's last flush fails as well
        return status.BROKEN_PIPE


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    complain("warning", message)
