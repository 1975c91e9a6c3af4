"""The command line. Each command is a module with `declare(parser)` and `run(arguments)`."""

from flowdsl.cli.entry import main

__all__ = ["main"]
