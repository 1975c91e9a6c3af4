"""Things that users pick by name."""

import re
from collections.abc import Iterator
from typing import Generic, Protocol, TypeVar

from flowdsl._util.errors import InputError, suggestion


class Named(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def aliases(self) -> tuple[str, ...]: ...


T = TypeVar("T", bound=Named)


class Registry(Generic[T]):
    """Names ignore case, and treat spaces and underscores as hyphens."""

    def __init__(self, kind: str, *entries: T) -> None:
        self.kind = kind
        self._entries: dict[str, T] = {}
        for entry in entries:
            self.add(entry)

    def add(self, entry: T, replace: bool = False) -> None:
        names = [_plain(name) for name in (entry.name, *entry.aliases)]
        for name in names:
            if name in self._entries and not replace:
                raise InputError(f"there is already a {self.kind} named {name!r}")
        self._entries |= dict.fromkeys(names, entry)

    def find(self, name: object) -> T:
        entry = self._entries.get(_plain(name)) if isinstance(name, str) else None
        if entry is None:
            names = [each.name for each in self]
            raise InputError(f"unknown {self.kind} {name!r}.{suggestion(name, names)} Choose from {', '.join(names)}.")
        return entry

    def __contains__(self, name: str) -> bool:
        return _plain(name) in self._entries

    def __iter__(self) -> Iterator[T]:
        return iter({id(entry): entry for entry in self._entries.values()}.values())


def _plain(name: str) -> str:
    return re.sub(r"[\s_]+", "-", name.strip().lower())
