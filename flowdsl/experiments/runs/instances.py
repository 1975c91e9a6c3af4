"""What an experiment is run on: files, networks, models, and functions that make them."""

import hashlib
import os
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from pyomo.core.base.block import BlockData

from flowdsl._util.errors import InputError
from flowdsl.api.choices import several
from flowdsl.api.parallel.files import Files
from flowdsl.examples import EXAMPLE
from flowdsl.experiments.runs.journal import described
from flowdsl.io.tables.tabulate import network_tables
from flowdsl.io.text.source import stem
from flowdsl.network.network import Network

Source: TypeAlias = Files | Network | BlockData | Callable[[], Network | BlockData]


def named_instances(given: Any) -> dict[str, Source]:
    """A dict gives the names. Otherwise each has the name of its file, network, model or function."""
    if isinstance(given, Mapping):
        for name in several(list(given), "instances"):
            if not isinstance(name, str):
                raise InputError(f"the name of an instance must be text, not {name!r}")
        return {name: _source(each) for name, each in given.items()}
    alone = isinstance(given, BlockData) or hasattr(given, "adj")
    sources = list(map(_source, [given] if alone else several(given, "instances")))
    names = [_name(source) or f"instance {i}" for i, source in enumerate(sources)]
    counts = Counter(names)
    named = {}
    for name, source in zip(names, sources, strict=True):
        name = "+".join(source.paths) if counts[name] > 1 and isinstance(source, Files) else name
        if name in named:
            raise InputError(f"two instances are named {name!r}. Give a dict from names to instances.")
        named[name] = source
    return named


def fingerprint(source: Source) -> str | None:
    """It changes when the data does. Models and functions have none."""
    if isinstance(source, Files):
        parts = source.loaded().contents
    elif isinstance(source, Network):
        parts = (repr(described(network_tables(source))).encode(),)
    else:
        return None
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def _source(given: Any) -> Source:
    if isinstance(given, Files | Network | BlockData) or callable(given):
        return given
    paths = given if isinstance(given, list | tuple) else [given]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        kinds = "a file, a list of one network's files, a Network, a model, or a function that makes one"
        raise InputError(f"an instance must be {kinds}, not {given!r}")
    return Files(tuple(map(os.fspath, paths)))


def _name(source: Source) -> str:
    if isinstance(source, Files):
        return stem(Path(source.paths[0].removeprefix(EXAMPLE)))
    name = source.name if isinstance(source, Network | BlockData) else getattr(source, "__name__", "")
    return "" if name in ("unknown", "<lambda>") else str(name)
