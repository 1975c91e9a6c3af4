"""Refuse an output path before the work that would be lost on it."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from flowdsl.errors import InputError


def check_writable(path: str, inputs: Sequence[str]) -> None:
    if not path:
        raise InputError("--output needs the name of a file")
    try:
        cause = _obstacle(path, inputs)
    except OSError as error:
        cause = error.strerror
    except RuntimeError:
        cause = "its symbolic links form a loop"
    if cause:
        raise InputError(f"{path}: cannot write the file: {cause}")


def _obstacle(path: str, inputs: Sequence[str]) -> str | None:
    file = Path(os.path.expanduser(path))
    if file.is_dir() or path.endswith(("/", os.sep)):
        return "this is a directory"
    if file.exists():
        if any(os.path.exists(each) and file.samefile(each) for each in map(os.path.expanduser, inputs)):
            return "it is one of the network's files"
        if not os.access(file, os.W_OK):
            return "it is read-only"
        if not file.is_file():  # a pipe or a device is written in place
            return None
    folder = file.resolve().parent
    if not folder.is_dir():
        return f"there is no directory {folder}"
    with tempfile.TemporaryFile(dir=folder):
        return None
