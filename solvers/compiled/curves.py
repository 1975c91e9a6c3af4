"""A cost curve for each resource, as arrays."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowdsl._util.deferred import Bools, Floats, Ints
from flowdsl.costs import Curve, Segment, Segments, Smooth
from flowdsl.costs.segments import NEAR
from flowdsl.network.usage import ROUNDING

CHORDS = 256  # that stand in for a curve that compiled code cannot call
Which = Ints | slice


@dataclass(frozen=True, eq=False)
class Curves:
    r"""The cost of an activity r from 0 to `limit`.

    .. math:: linear\, r + scale\, r^{power} + delay\, r / (pole - r) + \sum_j slope_j \max(0, r - start_j)
        + rise_j [r > start_j] - drop_j [r \ge start_j]

    The last four have a column for each breakpoint j, in order. A `start` that is not needed is infinite.
    """

    limit: Floats
    linear: Floats
    scale: Floats
    power: Floats
    delay: Floats
    pole: Floats
    start: Floats
    slope: Floats
    rise: Floats
    drop: Floats

    @cached_property
    def breakpoints(self) -> Ints:
        return np.isfinite(self.start).sum(axis=1)

    @cached_property
    def smooth(self) -> Bools:
        return (self.scale > 0) | (self.delay > 0)

    @cached_property
    def convex(self) -> Bools:
        bends_up = ((self.slope >= 0) & (self.rise == 0) & (self.drop == 0)).all(axis=1)
        return bends_up & ((self.scale == 0) | (self.power > 1))

    @cached_property
    def never_falls(self) -> Bools:
        slopes = self.linear[:, None] + np.cumsum(self.slope, axis=1)
        rising = (slopes >= -1e-12 * np.abs(self.slope)) & (self.drop == 0) & (self.rise >= 0)
        return (self.linear >= 0) & rising.all(axis=1)

    @cached_property
    def is_hinge(self) -> Bools:
        """Which are linear but for one price on the excess over one threshold."""
        return (self.breakpoints == 1) & self.convex & ~self.smooth

    def at(self, activity: Floats, which: Which = slice(None), linear: bool = True) -> Floats:
        """The costs, which are infinite beyond a limit. `activity` may have a row of points for each resource."""
        r = activity.reshape(len(activity), -1) if len(activity) else np.zeros((0, *(activity.shape[1:] or [1])))
        cost = self.piecewise(r, which) + self.linear[which, None] * r * linear
        if self.smooth[which].any():
            room, queued = self.pole[which, None] - r, self.delay[which, None] * r
            cost += np.divide(queued, room, out=np.full(r.shape, math.inf), where=room > 0)
            cost += self.scale[which, None] * np.maximum(r, 0.0) ** self.power[which, None]
        return np.where(r <= self.limit[which, None] * (1 + ROUNDING), cost, math.inf).reshape(activity.shape)

    def piecewise(self, points: Floats, which: Which) -> Floats:
        """What the breakpoints add, at a row of points for each resource."""
        cost = np.zeros(points.shape)
        for start, slope, rise, drop in zip(*(x[which].T[..., None] for x in self.table), strict=True):
            cost += slope * np.maximum(points - start, 0.0)
            cost += rise * (points > start * (1 + NEAR)) - drop * (points >= start * (1 - NEAR))
        return cost

    @property
    def table(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.start, self.slope, self.rise, self.drop

    def segments(self) -> tuple[Floats, Floats, Floats]:
        """The start, intercept and slope of the piecewise-linear part before any breakpoint, and after each."""
        steps = self.rise - self.drop - self.slope * np.where(np.isfinite(self.start), self.start, 0.0)
        start, steps, slope = (np.pad(x, ((0, 0), (1, 0))) for x in (self.start, steps, self.slope))
        return start, np.cumsum(steps, axis=1), self.linear[:, None] + np.cumsum(slope, axis=1)


class CurveSums:
    """Adds up the parts of the curves. `constant` gathers their values at 0."""

    def __init__(self, count: int) -> None:
        self.constant, self.exact = 0.0, True  # `exact` ends once chords stand in for a curve
        self.limit, self.pole = np.full((2, count), math.inf)
        self.linear, self.scale, self.delay = np.zeros((3, count))
        self.power = np.full(count, 2.0)
        self._hinges: list[Floats] = []
        self._breakpoints: list[tuple[float, ...]] = []  # the resource, and then as in `Curves.table`

    def add_hinges(self, resources: Ints, starts: Floats, slopes: Floats) -> None:
        always = starts <= 0
        np.add.at(self.linear, resources[always], slopes[always])
        self.constant -= float(slopes[always] @ starts[always])
        self._hinges.append(np.stack([resources, starts, slopes, 0 * slopes, 0 * slopes], axis=1)[~always])

    def add_steps(self, i: int, starts: Sequence[float], rises: Sequence[float]) -> None:
        for start, rise in zip(starts, rises, strict=True):
            self.constant += rise * (start < 0)
            self._breakpoints += [(i, start, 0.0, rise, 0.0)] * (start >= 0)

    def add_curve(self, i: int, curve: Curve, weight: float, most: float) -> None:
        """Add `weight` times a curve of an activity that is at most `most`."""
        self.limit[i] = min(self.limit[i], curve.limit)
        if not weight or (isinstance(curve, Smooth) and self._add_smooth(i, curve, weight)):
            return
        if not isinstance(curve, Segments):
            curve, self.exact = _chords(curve, most), False
        self.constant += weight * curve.base
        segments, slope, left = curve.segments, 0.0, 0.0
        for start, places in itertools.groupby(range(len(segments)), lambda j: segments[j].start):
            jumps = list(itertools.accumulate((curve.jumps[j] for j in places), initial=left))
            after = next(s for s in reversed(segments) if s.start == start)
            low = min(jumps) if start else 0.0
            self.linear[i] += weight * after.slope * (start == 0)
            bend = (after.slope - slope) * (start > 0)
            self._breakpoints.append((i, start, weight * bend, weight * (jumps[-1] - low), weight * (left - low)))
            slope = after.slope

    def curves(self) -> Curves:
        rows = np.concatenate([np.reshape(self._breakpoints, (-1, 5)), *self._hinges])
        rows = rows[rows[:, 2:].any(axis=1) & (rows[:, 1] <= self.limit[rows[:, 0].astype(int)] * (1 + NEAR))]
        rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        is_first = np.diff(rows[:, :2], axis=0, prepend=-1).any(axis=1)
        owner, start = rows[is_first, 0].astype(int), rows[is_first, 1]
        place = np.arange(len(owner)) - np.searchsorted(owner, owner)
        table = np.zeros((4, len(self.limit), place.max(initial=0) + 1))
        table[0] = math.inf
        table[0, owner, place] = start
        for part in (1, 2, 3):
            table[part, owner, place] = np.bincount(np.cumsum(is_first) - 1, rows[:, part + 1])
        return Curves(self.limit, self.linear, self.scale, self.power, self.delay, self.pole, *table)

    def _add_smooth(self, i: int, curve: Smooth, weight: float) -> bool:
        """Say whether it goes with the smooth terms that the resource has already."""
        straight, queued = curve.power == 1, curve.delay > 0 and curve.pole < math.inf
        powered = curve.scale > 0 and not straight
        if (powered and self.scale[i] and self.power[i] != curve.power) or (
            queued and self.delay[i] and self.pole[i] != curve.pole
        ):
            return False
        self.constant += weight * curve.base
        self.linear[i] += weight * (curve.linear + curve.scale * straight)
        if powered:
            self.scale[i], self.power[i] = self.scale[i] + weight * curve.scale, curve.power
        if queued and curve.pole > 0:
            self.delay[i], self.pole[i] = self.delay[i] + weight * curve.delay, curve.pole
        return True


def upper_envelope(intercepts: Sequence[float], slopes: Sequence[float]) -> tuple[float, list[float], list[float]]:
    """The highest of some lines from 0 on: its value at 0, where its slope rises, and by how much."""
    hull: list[tuple[float, float, float]] = []  # the slope, intercept and start of each line on it
    for slope, intercept in sorted(zip(slopes, intercepts, strict=True)):
        start = 0.0
        while hull and (
            slope == hull[-1][0] or (start := (hull[-1][1] - intercept) / (slope - hull[-1][0])) <= hull[-1][2]
        ):
            hull.pop()
        hull.append((slope, intercept, start if hull else 0.0))
    return hull[0][1], [line[2] for line in hull], np.diff([0.0, *(line[0] for line in hull)]).tolist()


def _chords(curve: Curve, most: float) -> Segments:
    """They guide the search, and the checker decides."""
    points = [(load, curve(load)) for load in np.linspace(0, min(curve.limit, most), CHORDS + 1).tolist()]
    segments = []
    for (start, low), (end, high) in itertools.pairwise(points):
        slope = (high - low) / (end - start) if end > start else 0.0
        segments.append(Segment(start, end, low - points[0][1] - slope * start, slope))
    return Segments(tuple(segments), points[0][1])
