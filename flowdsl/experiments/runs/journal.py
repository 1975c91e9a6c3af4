"""The file from which an experiment resumes: a line of JSON that names the format, then one for each run."""

import functools
import json
import math
import os
import platform
import re
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

from flowdsl._util.errors import InputError, inside
from flowdsl._util.types import FilePath, Json
from flowdsl._util.version import __version__
from flowdsl.experiments.tables.columns import KEY
from flowdsl.io.native.versions import Format
from flowdsl.io.text.disk import write_error

FORMAT = Format("flowdsl-bench", 1)
_START = json.dumps({"format": FORMAT.name})[:-1].encode()


def key(row: Mapping[str, object]) -> tuple[Hashable, ...]:
    return tuple(row[name] for name in KEY)


class Journal:
    """`entries` holds the last line of each run: its `row`, and what it was `given`. With no path, nothing is saved."""

    def __init__(self, path: FilePath | None) -> None:
        if path is not None and not (isinstance(path, str | os.PathLike) and os.fspath(path)):
            raise InputError(f"file must be the path of a file, not {path!r}")
        self.path = None if path is None else Path(path).expanduser().absolute()
        self.entries: dict[tuple[Hashable, ...], dict[str, Any]] = {}
        self._sound = b""  # the file's bytes, without a torn last line
        if self.path is not None and self.path.exists():
            try:
                self._read(self.path.read_bytes())
            except OSError as error:
                raise InputError(f"{self.path}: cannot read the file: {error.strerror}") from None

    def begin(self) -> None:
        """Make the file ready to be added to, before any work could be lost on it."""
        header = {**FORMAT.header(), "flowdsl": __version__, "python": platform.python_version()}
        start = "" if self._sound.endswith(b"\n") else "\n" if self._sound else json.dumps(header) + "\n"
        self._append(start, after=len(self._sound))

    def add(self, row: Mapping[str, object], given: Mapping[str, Json]) -> None:
        entry = self.entries[key(row)] = {"row": dict(row), "given": given}
        self._append(json.dumps(entry, allow_nan=False) + "\n")

    def _append(self, text: str, after: int | None = None) -> None:
        if self.path is None:
            return
        try:
            with self.path.open("ab") as stream:
                if after is not None:
                    stream.truncate(after)
                stream.write(text.encode())
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise write_error(self.path, error) from None

    def _read(self, data: bytes) -> None:
        lines = data.splitlines(keepends=True)
        if lines and not lines[-1].endswith(b"\n") and _parsed(lines[-1]) is None:
            torn = lines[-1].rstrip(b"\0")  # a power cut may leave zeros
            if len(lines) > 1 or torn.startswith(_START) or (torn and _START.startswith(torn)):
                lines.pop()
        if not lines:
            return
        header = _parsed(lines[0]) or {}
        if header.get("format") != FORMAT.name:
            raise InputError(f"{self.path}: this is not a {FORMAT.name} file, so it is left alone. Give another name.")
        with inside(str(self.path)):
            FORMAT.check(header)
        for number, line in enumerate(lines[1:], 2):
            entry = _parsed(line) or {}
            try:
                self.entries[key(entry["row"])] = {"row": entry["row"], "given": dict(entry["given"])}
            except (KeyError, TypeError, ValueError):
                if line.strip():
                    cause = "this is not a run. Delete the line, and the run will be made again."
                    raise InputError(f"{self.path}, line {number}: {cause}") from None
        self._sound = b"".join(lines)


def described(value: object) -> Any:
    """As JSON that is the same in every process. A function is known only by its name."""
    if isinstance(value, Mapping):
        return {str(name): described(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(described, value))
    if isinstance(value, set | frozenset):
        return sorted(map(described, value), key=str)
    if isinstance(value, functools.partial):
        return described([value.func, *value.args, value.keywords])
    if isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return getattr(value, "__name__", None) or re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def _parsed(line: bytes) -> dict[str, Any] | None:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None
