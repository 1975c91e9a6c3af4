"""How much a file may ask of the machine. Each limit lies far above the largest published instances."""

import re

from flowdsl._util.errors import InputError

MOST_BYTES = 500_000_000  # of a file, and of what it unpacks to
DEEPEST = 100  # levels of nesting
MOST_CELLS = 50_000_000  # of a table or a workbook, and arcs and demands times periods

JSON_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?')
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")
_NO_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def check_bytes(count: int, what: str) -> None:
    if count > MOST_BYTES:
        raise InputError(f"{what} more than the limit of {MOST_BYTES / 1e6:g} MB")


def check_cells(rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(f"{rows:,} rows of {columns:,} columns are more than the limit of {MOST_CELLS:,} cells")


def check_records(records: int, periods: int | None) -> None:
    if records * (periods or 1) > MOST_CELLS:
        times = f" in {periods:,} periods" if periods else ""
        raise InputError(f"{records:,} arcs and demands{times} are more than the limit of {MOST_CELLS:,} in all")


def check_nesting(text: str, strings: re.Pattern[str], what: str) -> None:
    """Count the brackets outside `strings`, before a recursive parser meets them."""
    brackets = strings.sub("", text).encode(errors="replace").translate(_AS_SQUARE, _NO_BRACKETS)
    for peeled in range(DEEPEST + 1):
        if b"[" * (DEEPEST + 1 - peeled) in brackets:
            raise InputError(f"the {what} is nested too deeply: more than {DEEPEST} levels")
        if b"[]" not in brackets:
            return
        brackets = brackets.replace(b"[]", b"")
