"""Refuse an output path before the work that would be lost on it."""

import os
from collections.abc import Mapping, Sequence

from flowdsl._util.errors import InputError
from flowdsl.io.text.disk import check_writable


def check_outputs(outputs: Mapping[str, str | None], inputs: Sequence[str]) -> None:
    """`outputs` maps each flag to its path, or to None if it was not given."""
    flags: dict[str, str] = {}
    for flag, path in outputs.items():
        if path is None:
            continue
        if not path:
            raise InputError(f"{flag} needs the name of a file")
        check_writable(path, inputs)
        if (first := flags.setdefault(os.path.realpath(os.path.expanduser(path)), flag)) != flag:
            raise InputError(f"{first} and {flag} name the same file")
