"""Checks on the values of options."""

from typing import Any

from flowdsl._util.errors import InputError, non_negative


def switch(value: Any, name: str) -> bool:
    if value not in (True, False):
        raise InputError(f"option {name} must be True or False, not {value!r}")
    return bool(value)


def positive(value: Any, name: str, infinite: bool = False) -> float:
    if not (number := non_negative(value, f"option {name}", infinite)):
        raise InputError(f"option {name} must be above zero")
    return number


def probability(value: Any, name: str) -> float:
    if (number := non_negative(value, f"option {name}")) > 1:
        raise InputError(f"option {name} must be from 0 to 1, not {value!r}")
    return number
