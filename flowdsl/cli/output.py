"""Refuse an output path before the work that would be lost on it."""

from collections.abc import Sequence

from flowdsl.errors import InputError
from flowdsl.files import disk
from flowdsl.files.writers import format_of


def check_writable(path: str, inputs: Sequence[str], formulation: bool = False) -> None:
    """Also refuse a format in which no network or solution is written, or whose library is missing."""
    if not path:
        raise InputError("--output needs the name of a file")
    disk.check_writable(path, inputs)
    if not formulation:
        format_of(path)
