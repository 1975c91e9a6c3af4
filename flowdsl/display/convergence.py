"""The history of a solve as lines to draw."""

from collections.abc import Sequence
from typing import NamedTuple

from flowdsl.results.progress import Progress

COLOURS = {"objective": "#d9541e", "bound": "#2a62b3", "master": "#7d7d7d"}
NAMES = {"objective": "best solution", "bound": "bound", "master": "master at the root"}
WIDE = 30  # values that span this many times the last ones get a logarithmic axis


class Line(NamedTuple):
    """A value that holds from each x to the next."""

    field: str
    x: list[float]
    y: list[float]


class Scale(NamedTuple):
    low: float
    high: float
    cut: bool  # whether some values lie outside
    linear: float | None  # the size beyond which the axis is logarithmic, if it is


def lines_of(history: Sequence[Progress], x: str, level: int) -> list[Line]:
    """Those that have any value, without entries that change nothing. The master is the root's, so not by nodes."""
    entries, lines = [entry for entry in history if entry.level == level], []
    for field in NAMES:
        known = [entry for entry in entries if getattr(entry, field) is not None]
        points = [(getattr(e, x), getattr(e, field)) for e in known if field != "master" or e.nodes == known[0].nodes]
        kept = [p for i, p in enumerate(points) if i in (0, len(points) - 1) or p[1] != points[i - 1][1]]
        if kept and (field, x) != ("master", "nodes"):
            lines.append(Line(field, [p[0] for p in kept], [p[1] for p in kept]))
    return lines


def scale_of(lines: Sequence[Line]) -> Scale:
    """Values that pass within the first twentieth of the solve are cut off, if they would flatten all the others."""
    first, last = min(line.x[0] for line in lines), max(line.x[-1] for line in lines)
    values = [y for line in lines for y in line.y]
    lasting = [
        y for _, xs, ys in lines for y, until in zip(ys, xs[1:], strict=False) if until > first + (last - first) / 20
    ]
    lasting += [line.y[-1] for line in lines]
    spread, size = max(lasting) - min(lasting), max(map(abs, lasting))
    cut = 1e-6 * size < spread < (max(values) - min(values)) / 10
    values = lasting if cut else values
    sizes = [abs(y) for y in values if y]
    final = max((abs(line.y[-1]) for line in lines if line.field != "master"), default=0) or min(sizes, default=0)
    return Scale(min(values), max(values), cut, final if sizes and max(sizes) > WIDE * final else None)
