"""Take typed values out of parsed JSON, and say where one is wrong."""

import json
import math
import sys
from collections.abc import Collection, Sequence
from typing import Any, TypeVar, cast

from flowdsl._util.errors import InputError, listing
from flowdsl._util.spelling import misspelling
from flowdsl._util.types import Json, JsonObject
from flowdsl.io.text.source import excerpt

T = TypeVar("T")
Default = TypeVar("Default")

REQUIRED: Any = object()
_WORDS = {
    dict: "an object",
    list: "a list",
    str: "text",
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    object: "a value",
}


def typed(value: Json, kind: type[T], what: str) -> T:
    if kind is float and isinstance(value, int | float) and not isinstance(value, bool):
        if abs(value) <= sys.float_info.max:
            return cast(T, float(value))
    elif kind is int and type(value) is float and value.is_integer():
        return cast(T, int(value))
    elif type(value) is kind or (kind is object and value is not None):
        return cast(T, value)
    raise InputError(f"{what} must be {_WORDS[kind]}, not {excerpt(json.dumps(value, ensure_ascii=False))}")


def field(record: JsonObject, key: str, kind: type[T], default: Default = REQUIRED) -> T | Default:
    """`record[key]`, as a `kind`. With a default, it may be absent or null."""
    if default is not REQUIRED and record.get(key) is None:
        return default
    require_key(record, key)
    return typed(record[key], kind, repr(key))


def require_key(keys: Collection[str], key: str, holder: str = "record") -> None:
    if key not in keys:
        raise InputError(f"the key {key!r} is missing. The {holder} has {listing(keys) or 'no keys'}.")


def entries(record: JsonObject, key: str, kind: type[T]) -> list[T]:
    """The list under `key`, which may be absent."""
    return [typed(entry, kind, f"each entry of {key!r}") for entry in field(record, key, list, [])]


def numbers_by_name(record: JsonObject, key: str) -> dict[str, float]:
    """A null, which is how a number that is not finite is written, is left out."""
    known = {name: value for name, value in field(record, key, dict, {}).items() if value is not None}
    return {name: typed(value, float, f"{key}[{name!r}]") for name, value in known.items()}


def refuse_misspellings(record: JsonObject, known: Sequence[str]) -> None:
    """Formats may gain keys, but an `Objective` that is passed over would be a claim left unchecked."""
    if typo := misspelling(record, known):
        raise InputError(f"the key {typo[0]!r} is unknown. Did you mean {typo[1]!r}?")


def finite(number: float | None) -> float | None:
    """Strict JSON has no infinity, so an absent limit is null."""
    return float(number) if number is not None and math.isfinite(number) else None
