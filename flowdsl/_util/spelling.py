"""Telling a misspelt field from an extra one.

Unknown fields are kept as attributes, so without this check `Capacity` would silently leave an arc unlimited.
"""

import difflib
from collections.abc import Collection, Iterable

_CAPACITY_STARTS = ("capac", "bandwidth")
_CAPACITY_NAMES = ("cap", "capa", "bw")


def misspelling(given: Collection[object], known: Iterable[str]) -> tuple[str, str] | None:
    """An unknown name in `given` that resembles a `known` name that is absent, and that name."""
    known = list(known)
    absent = [name for name in known if name not in given]
    for name in given:
        if isinstance(name, str) and name not in known:
            for meant in absent:
                if _resembles(name.strip().casefold(), meant):
                    return name, meant
    return None


def _resembles(name: str, meant: str) -> bool:
    if meant == "capacity" and (name.startswith(_CAPACITY_STARTS) or name in _CAPACITY_NAMES):
        return True
    if len(meant) < 4:  # almost any short word is close to "id" or "x"
        return name == meant
    return sorted(name) == sorted(meant) or difflib.SequenceMatcher(None, name, meant).ratio() > 0.8
