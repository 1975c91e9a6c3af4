"""The history of a solve as lines to draw."""

from collections.abc import Sequence
from typing import NamedTuple

from flowdsl.progress import Progress

COLOURS = {"objective": "#d9541e", "bound": "#2a62b3", "master": "#7d7d7d"}
NAMES = {"objective": "best solution", "bound": "bound", "master": "restricted master"}
WIDE = 30  # values that span this many times the last ones get a logarithmic axis


class Line(NamedTuple):
    """A value that holds from each x to the next."""

    field: str
    x: list[float]
    y: list[float]


def lines_of(history: Sequence[Progress], x: str, level: int) -> list[Line]:
    """Those that have any value. Entries that change nothing are left out."""
    entries, lines = [entry for entry in history if entry.level == level], []
    for field in NAMES:
        points = [(getattr(e, x), getattr(e, field)) for e in entries if getattr(e, field) is not None]
        kept = [p for i, p in enumerate(points) if i in (0, len(points) - 1) or p[1] != points[i - 1][1]]
        if kept:
            lines.append(Line(field, [p[0] for p in kept], [p[1] for p in kept]))
    return lines


def linear_within(lines: Sequence[Line]) -> float | None:
    """If early values would flatten the rest, the size beyond which the axis should be logarithmic."""
    sizes = [abs(y) for line in lines for y in line.y if y]
    last = max((abs(line.y[-1]) for line in lines if line.field != "master"), default=0) or min(sizes, default=0)
    return last if sizes and max(sizes) > WIDE * last else None
