"""The line of each arc, such that none hides another."""

from typing import Any

import numpy as np

from flowdsl.display.layout import extent
from flowdsl.network.graph import Floats, Ints

FEW = 400  # arcs, up to which lines are smooth and go round the nodes in their way


def arc_lines(places: Floats, ends: Ints) -> Floats:
    """Points from tail to head, by arc. Arcs between the same places fan out, each to its right. A loop is a ring."""
    points, size = places @ np.array([1, 1j]), extent(places)
    spot = np.unique(points, return_inverse=True)[1]
    along = np.linspace(0, 1, 25 if len(ends) <= FEW else 7)
    bundles: dict[tuple[int, int], list[tuple[bool, int]]] = {}
    for a, (tail, head) in enumerate(spot[ends].tolist()):
        bundles.setdefault((min(tail, head), max(tail, head)), []).append((tail > head, a))

    lines = np.empty((len(ends), len(along)), complex)
    step, centre = size * min(0.035, 0.3 / max(len(ends), 1) ** 0.5), points.mean() if len(points) else 0
    for bundle in bundles.values():
        bundle.sort()
        start, end = points[ends[bundle[0][1]]][:: -1 if bundle[0][0] else 1]
        if start == end:
            outward = np.exp(1j * np.angle(start - centre))
            for i, (_, a) in enumerate(bundle):
                lines[a] = start + outward * step * (1.2 + 0.5 * i) * (1 - np.exp(2j * np.pi * along))
            continue
        length = abs(end - start)
        left = 1j * (end - start) / length
        gap = min(step * (2 if len(ends) < 12 else 1), length * min(0.16, 0.8 / len(bundle)))
        detour = _detour(points, start, end, step, gap * (len(bundle) - 1) / 2) if len(ends) <= FEW else 0.0
        for i, (backward, a) in enumerate(bundle):
            bulge = detour + gap * (i - (len(bundle) - 1) / 2)
            line = start + (end - start) * along + left * bulge * 4 * along * (1 - along)
            lines[a] = line[::-1] if backward else line
    return np.stack([lines.real, lines.imag], axis=2)


def _detour(points: Any, start: complex, end: complex, step: float, spread: float) -> float:
    """How far to bend to the left, so as not to seem to stop at a node on the way."""
    length = abs(end - start)
    seen = (points - start) / (end - start)
    aside = seen.imag[(seen.real > 0.05) & (seen.real < 0.95)] * length
    in_the_way = aside[np.abs(aside) < 0.4 * step]
    return (spread + step + 0.08 * length) * (-1 if in_the_way[0] > 0 else 1) if len(in_the_way) else 0.0


def label_sides(count: int, ends: Ints, lines: Floats) -> Floats:
    """For each node, the direction of the widest gap between its arcs. It is up wherever there is room."""
    leaving = np.stack([lines[:, 2] - lines[:, 0], lines[:, -3] - lines[:, -1]], axis=1) @ np.array([1, 1j])
    sides = np.exp(0.25j * np.pi * np.array([2, 6, 0, 4, 1, 3, 5, 7]))
    needed = np.array([1.35, 1.35, 0.8, 0.8, 1, 1, 1, 1])  # in radians to each side, for a name is wider than tall
    room = np.full((count, len(sides)), 1.0)  # as a share of that, of which more is no better
    np.minimum.at(room, ends.ravel(), np.abs(np.angle(leaving.reshape(-1, 1) / sides)) / needed)
    loops = ends[:, 0] == ends[:, 1]
    rings = (lines[loops, lines.shape[1] // 2] - lines[loops, 0]) @ np.array([1, 1j])
    np.minimum.at(room, ends[loops, 0], np.abs(np.angle(rings[:, None] / sides)) / 2 / needed)
    best = sides[room.argmax(axis=1)]
    return np.c_[best.real, best.imag].round(2)
