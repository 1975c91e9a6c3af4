"""Sort items into groups."""

from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")
Key = TypeVar("Key")


def grouped(items: Iterable[T], by: Callable[[T], Key]) -> dict[Key, list[T]]:
    """The items with each key, in their order."""
    groups: dict[Key, list[T]] = {}
    for item in items:
        groups.setdefault(by(item), []).append(item)
    return groups
