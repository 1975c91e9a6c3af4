"""What branching and cuts can ask of a demand's paths. The pricer finds these in the `data` of decisions and cuts."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from flowdsl.network.graph import Floats, Ints, Path
from flowdsl.solvers.driver import Forbid

PathOf = Callable[[Any], Path]  # finds the path in a column's data


class Closed(NamedTuple):
    """The demand uses none of these darts."""

    darts: frozenset[int]
    forced: tuple[int, ...] = ()  # the darts that this leaves it no way around


class Avoided(NamedTuple):
    """The demand does not use this path."""

    path: Path


class Counted(NamedTuple):
    """These paths count towards the demand's limit, used or not. If they reach it, they are `all` that it may use."""

    paths: frozenset[Path]
    all: bool


class OnArc(NamedTuple):
    """A cut gives each of some groups a coefficient on all its paths that hold one of `darts`."""

    darts: tuple[int, ...]
    groups: Ints
    coefficients: Floats
    tie: Any = None  # what it says of columns that are not paths


def close(group: int, darts: Iterable[int], forced: Path = ()) -> Forbid:
    closed = frozenset(darts)
    return Forbid(lambda column: not closed.isdisjoint(column.data), group, Closed(closed, forced))


def avoid(group: Any, path: Path, path_of: PathOf) -> Forbid:
    return Forbid(lambda column: path_of(column.data) == path, group, Avoided(path))


def count(group: Any, paths: Iterable[Path], limit: int, path_of: PathOf) -> Forbid:
    counted = Counted(frozenset(paths), len(frozenset(paths)) >= limit)
    return Forbid(lambda column: counted.all and path_of(column.data) not in counted.paths, group, counted)
