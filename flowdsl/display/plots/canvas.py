"""Draw the arcs and nodes of a network, at a size that suits their number."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from flowdsl._util.deferred import Axes, Bools, Ints
from flowdsl._util.formatting.text import printable
from flowdsl.display.layout import Positions, arc_ends, extent, place_nodes
from flowdsl.display.plots.axes import INK, LITERAL, axes, library
from flowdsl.display.shapes import arc_lines, label_sides
from flowdsl.network.graph import Floats
from flowdsl.network.network import Network

MOST_LABELS = 50
MOST_ARROWS = 500
MOST_NOTES = 20  # arcs, up to which their figures are written on them


class Canvas:
    def __init__(self, network: Network, ax: Axes | None, positions: Positions | None) -> None:
        self.network, self.places, self.ends = network, place_nodes(network, positions), arc_ends(network)
        self.lines = arc_lines(self.places, self.ends)
        self.directed = np.array([not arc.undirected for arc in network.arcs.values()], bool)
        points = np.r_[self.places, self.lines.reshape(-1, 2)] if len(self.places) else np.zeros((1, 2))
        margin = extent(points) * (0.09 if len(self.places) <= MOST_LABELS else 0.02)
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        wide, tall = (high - low) / (high - low).max() * (5.5 if len(self.ends) <= MOST_NOTES else 7.5)
        self.ax = axes(ax, (max(wide, 3.5) + 1.2, max(tall, 1.8) + 0.8))
        self.ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        self.ax.set_axis_off()
        self.widest = float(np.clip(12 / max(len(self.ends), 1) ** 0.27, 0.6, 4.5))
        self.zoom = 1.0

    def widths(self, values: Floats, most: float) -> Floats:
        return self.widest * (0.25 + 0.75 * values / (most or 1.0))

    def arcs(self, which: Ints, colours: str | Floats, widths: Floats | float, style: str = "solid") -> None:
        """The arcs at the positions `which`, the last on top."""
        arrows = self.directed[which] & (len(self.ends) <= MOST_ARROWS)
        self.strokes(self.lines[which], colours, widths, arrows, style)

    def strokes(
        self, lines: Floats, colours: str | Floats, widths: Floats | float, arrows: Bools, style: str = "solid"
    ) -> None:
        if not len(lines):
            return
        collections = library("collections")
        colours = np.broadcast_to(library("colors").to_rgba_array(colours), (len(lines), 4))
        widths = np.broadcast_to(widths, len(lines))
        drawn = collections.LineCollection(lines, colors=colours, linewidths=widths, linestyles=style, zorder=1)
        self.ax.add_collection(drawn, autolim=False)
        if not arrows.any():
            return
        i, lines = round(0.66 * (lines.shape[1] - 1)), lines[arrows]
        turn = np.exp(1j * np.angle((lines[:, i + 1] - lines[:, i - 1]) @ np.array([1, 1j])))
        corners = turn[:, None] * np.array([0.6, -0.5 + 0.45j, -0.5 - 0.45j])
        heads = collections.PolyCollection(
            np.stack([corners.real, corners.imag], axis=2),
            sizes=(1.5 + 0.7 * self.widest + 1.6 * widths[arrows]) ** 2,
            offsets=lines[:, i],
            offset_transform=self.ax.transData,
            transform=library("transforms").IdentityTransform(),
            facecolors=colours[arrows],
            linewidths=0,
            zorder=1,
        )
        self.ax.add_collection(heads, autolim=False)

    def nodes(self, labels: bool | None, named: Iterable[Hashable] = ()) -> None:
        """With `labels` None, a small network has them all, and a large one only those `named`."""
        count, named = len(self.places), set(named)
        size = float(np.clip(1100 * self.zoom / max(count, 1), 0.6, 55))
        xs, ys = self.places.T
        self.ax.scatter(xs, ys, s=size, c="white" if size > 6 else INK, ec=INK, lw=size / 70 + 0.2, zorder=3)
        sides = label_sides(count, self.ends, self.lines)
        for node, place, side in zip(self.network.nodes, self.places, sides, strict=True):
            if labels or (labels is None and (count <= MOST_LABELS or node in named)):
                x, y = np.sign(side).astype(int) + 1
                align = {"ha": ("right", "center", "left")[x], "va": ("top", "center", "bottom")[y]}
                self.write(printable(node, 24), place, 7 * side, fontsize=9 if count <= 25 else 8, **align)

    def notes(self, arcs: Ints, text: Callable[[int], str], labels: bool | None) -> None:
        """Write along the arcs at those positions, if the network is small."""
        i = round(0.36 * (self.lines.shape[1] - 1))
        for a in arcs if labels or (labels is None and len(self.ends) <= MOST_NOTES) else ():
            x, y = self.lines[a, i + 1] - self.lines[a, i - 1]
            slant = (np.degrees(np.arctan2(y, x)) + 89) % 180 - 89 if len(text(a)) > 3 else 0
            self.write(text(a), self.lines[a, i], (0, 0), fontsize=8, rotation=slant, rotation_mode="anchor")

    def focus(self, nodes: list[int]) -> None:
        """On a large network, show only the surroundings of those nodes."""
        if not nodes or len(self.places) <= 4 * MOST_LABELS:
            return
        low, high = self.places[nodes].min(axis=0), self.places[nodes].max(axis=0)
        view = np.ptp([self.ax.get_xlim(), self.ax.get_ylim()], axis=1)
        share = max(1.8 * ((high - low) / view).max(), 0.12)
        if share < 0.7:
            low, high = (low + high - share * view) / 2, (low + high + share * view) / 2
            self.ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
            self.zoom = 1 / share

    def write(self, text: str, place: Floats, offset: Floats | tuple[int, int], **style: Any) -> None:
        box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.85}
        style = {"ha": "center", "va": "center", "color": INK, "bbox": box, "zorder": 5, **style, **LITERAL}
        self.ax.annotate(text, (place[0], place[1]), (offset[0], offset[1]), textcoords="offset points", **style)

    def title(self, *parts: str) -> None:
        self.ax.set_title(", ".join(printable(part, 60) for part in parts if part), fontsize=11, **LITERAL)
