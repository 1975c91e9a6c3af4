"""The flags for the arguments of `fd.solve` that several commands share."""

import argparse
from collections.abc import Callable, Iterable
from typing import Any

from flowdsl.cli.flags import values

_REPEATED: dict[str, Any] = {"metavar": "NAME=VALUE", "type": values.option, "action": "append"}
_FLAGS: dict[str, dict[str, Any]] = {
    "--time-limit": {"metavar": "S", "type": values.seconds, "help": "wall-clock seconds (60 for auto, else none)"},
    "--gap": {"metavar": "G", "type": values.share, "help": "the relative gap at which a solution is optimal (1e-4)"},
    "--window": {"metavar": "N", "type": values.count, "help": "a rolling horizon that sees N periods at a time"},
    "--relax": {"action": "store_true", "help": "take the linear relaxation"},
    "--option": {"dest": "options", "help": "a parameter of a method or formulation; may be repeated", **_REPEATED},
    "--solver-option": {"dest": "solver_options", "help": "an option of the solver; may be repeated", **_REPEATED},
}


def declare(add: Callable[..., object], flags: Iterable[str] = tuple(_FLAGS)) -> None:
    for flag in flags:
        add(flag, **_FLAGS[flag])


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The flags of these names as keywords. Those that were not given are left to the defaults in Python."""
    found = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    return {name: dict(value) if name in ("options", "solver_options") else value for name, value in found.items()}
