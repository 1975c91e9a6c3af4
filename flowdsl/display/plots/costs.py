"""A cost function, with its segments or an approximation."""

import math
from collections.abc import Iterable

import numpy as np

from flowdsl._util.deferred import Artist, Axes
from flowdsl._util.errors import InputError, non_negative, whole_number
from flowdsl._util.formatting.text import number, printable
from flowdsl.costs import Cost, Curve, Linearised, Segments
from flowdsl.display.plots.axes import INK, LITERAL, PALETTE, Legend, axes, legend, stroke
from flowdsl.network.records import Arc, ByPeriod

MOST_SLOPES = 8  # segments, up to which each has a colour and an entry in the legend


def plot_cost(
    cost: Cost,
    arc: Arc | None = None,
    *,
    capacity: float | None = None,
    up_to: float | None = None,
    vertices: int | Iterable[float] | None = None,
    tangents: int | Iterable[float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The cost of loads from 0 `up_to` some load, on an `arc` of a network or on one of `capacity` (by default 1).

    `vertices` adds the inner approximation through those loads, and `tangents` the outer one. A number in place of
    the loads cuts the range into that many equal intervals.
    """
    if arc is not None and not isinstance(arc, Arc):
        raise InputError(f"give an arc as network.arcs[id], or only a capacity by keyword, not {arc!r}")
    relative = arc is None and capacity is None and cost.uses_capacity
    shows_capacity = cost.uses_capacity or arc is not None or capacity is not None
    arc = arc or Arc("", "", "", 1.0)
    if capacity is None and isinstance(arc.capacity, ByPeriod):
        raise InputError(f"the capacity of arc {arc.id!r} changes by period: give the capacity too")
    capacity = non_negative(arc.capacity if capacity is None else capacity, "capacity", infinite=True)
    exact = cost.cost if isinstance(cost, Linearised) else cost
    end = _end(exact, arc, capacity) if up_to is None else non_negative(up_to, "up_to")
    curve = cost.curve_up_to(arc, capacity, end)
    if not (end := min(end, curve.limit)):
        raise InputError("there is nothing to draw: the largest load is 0")
    inner, outer = _loads(vertices, "vertices", end), _loads(tangents, "tangents", end)
    if outer and not curve.convex:
        raise InputError("tangents bound only a convex cost")

    ax, entries = axes(ax), Legend()
    if exact is not cost or not isinstance(curve, Segments):
        xs, smooth = np.linspace(0, end, 400).tolist(), exact.curve_up_to(arc, capacity, end)
        entries.append((ax.plot(xs, list(map(smooth, xs)), color=INK, lw=1.8)[0], "cost"))
    if isinstance(curve, Segments):
        entries += _draw_segments(ax, curve, end)
    if inner:
        xs, ys = zip(*_lower_hull([(load, curve(load)) for load in inner]), strict=True)
        entries.append((ax.plot(xs, ys, "o-", color=PALETTE[1], lw=1.3, ms=5)[0], "inner approximation"))
    if outer:
        entries.append(_draw_tangents(ax, curve, outer, end))
    if shows_capacity and capacity <= 1.2 * end:
        entries.append((ax.axvline(capacity, color="#9aa3af", ls="dotted", lw=1.2), "capacity"))
    ax.set(xlabel="load / capacity" if relative else "load", ylabel="cost")
    name = type(cost).__name__
    ax.set_title(name + f" on arc {printable(arc.id, 40)}" * (arc.id != ""), fontsize=11, **LITERAL)
    legend(ax, entries, loc="upper left")
    return ax


def _end(cost: Cost, arc: Arc, capacity: float) -> float:
    """A load that shows the whole shape: a little into the last segment, short of a pole, or else the capacity."""
    usual = capacity if capacity < math.inf else 1.0
    curve = cost.curve_up_to(arc, capacity, usual)
    if curve.limit < math.inf:
        return curve.limit * (0.95 if getattr(curve, "pole", math.inf) < math.inf else 1)
    if isinstance(curve, Segments) and (last := curve.segments[-1]).start:
        steep = 2 * curve(last.start) / last.slope if last.slope else math.inf  # how far until the cost triples
        return last.start + min(max(steep, 0.03 * last.start), last.start)
    return usual


def _loads(given: object, what: str, end: float) -> list[float]:
    if given is None:
        return []
    if not isinstance(given, Iterable):
        return np.linspace(0, end, whole_number(given, what, 1) + 1).tolist()
    loads = sorted({non_negative(load, f"each load of {what}") for load in given})
    if loads and loads[-1] > end:
        raise InputError(f"{what} has the load {loads[-1]:g}, but the picture ends at {end:g}: see up_to")
    return loads


def _draw_segments(ax: Axes, curve: Segments, end: float) -> Legend:
    """At a jump, the value that the cost takes is a full dot, and the other a hollow one."""
    segments, entries = [s for s in curve.up_to(end) if s.end > s.start], Legend()
    few = len(segments) <= MOST_SLOPES
    for i, segment in enumerate(segments):
        xs, colour = [segment.start, segment.end], PALETTE[i * few]
        ys = [curve.base + segment.at(x) for x in xs]
        entries.append((ax.plot(xs, ys, color=colour, lw=2)[0], f"slope {number(segment.slope, 4)}"))
        for x, y in zip(xs, ys, strict=True):
            if x < end or end == curve.limit:
                taken = curve.continuous or math.isclose(y, curve(x), rel_tol=1e-9)
                ax.plot(x, y, "o", ms=5 if few else 3, mec=INK, mfc=INK if taken else "white", zorder=3 + taken)
    ax.plot(0, curve(0.0), "o", ms=5 if few else 3, color=INK, zorder=4)
    return entries if few else [(stroke(PALETTE[0], lw=2), f"{len(segments)} segments")]


def _draw_tangents(ax: Axes, curve: Curve, loads: list[float], end: float) -> tuple[Artist, str]:
    xs, lines = np.linspace(0, end, 800), np.array([curve.tangent(load) for load in loads])
    heights = lines[:, :1] + lines[:, 1:] * xs
    floor = min(curve(float(x)) for x in xs)
    ax.plot(xs, np.where(heights >= floor, heights, np.nan).T, color=PALETTE[2], lw=0.6, alpha=0.5)
    ax.plot(loads, list(map(curve, loads)), "o", color=PALETTE[2], ms=4)
    return ax.plot(xs, np.maximum(heights.max(axis=0), floor), "--", color=PALETTE[2])[0], "outer approximation"


def _lower_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """A mix of vertices reaches down to their convex envelope, so it passes under those where a cost is not convex."""
    hull: list[tuple[float, float]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) <= (y - y0) * (x1 - x0) + 1e-12 * abs(y * x):
                break
            hull.pop()
        hull.append((x, y))
    return hull
