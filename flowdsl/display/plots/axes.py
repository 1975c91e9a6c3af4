"""What every picture needs of matplotlib."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

from flowdsl._util.deferred import Artist, Axes
from flowdsl._util.errors import InputError
from flowdsl._util.extras import require
from flowdsl._util.formatting.text import printable

Legend = list[tuple[Artist, str]]  # each handle with its label

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # for any text that may hold the user's labels
INK = "#1c2430"
PALETTE = ["#2a62b3", "#e8772e", "#3f9b6d", "#c9364a", "#8a63b8", "#8c613c", "#dd7fbd", "#b3a820", "#35b2c9", "#8a8a8a"]


def library(part: str) -> ModuleType:
    return require(f"matplotlib.{part}", "plots", "a plot")


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is None:
        ax = library("pyplot").subplots(figsize=size, layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, library("axes").Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}")
    return ax


def legend(ax: Axes, entries: Sequence[tuple[Any, str]], below: bool = False, **keywords: Any) -> None:
    """The texts are set afterwards, since matplotlib may drop one that starts with an underscore."""
    if below:
        room = 16 * ax.get_position().width * ax.figure.get_figwidth()  # type: ignore[union-attr]  # in letters
        widths = [min(len(label), 60) + 6 for _, label in entries]
        columns = len(widths) if sum(widths) <= room else int(room // max(widths))
        keywords |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": max(columns, 1)}
    if entries:
        box = ax.legend([handle for handle, _ in entries], ["-"] * len(entries), frameon=False, fontsize=9, **keywords)
        for text, (_, label) in zip(box.get_texts(), entries, strict=True):
            text.set(text=printable(label, 60), **LITERAL)


def stroke(colour: str, **style: Any) -> Artist:
    """A line to show in a legend."""
    return library("lines").Line2D([], [], color=colour, **style)


def reach(ax: Axes, top: float) -> None:
    """Show the heights from 0 to `top`. The limits are left free, so that axes which share them hide nothing."""
    ax.update_datalim([(0, 0), (0, top)], updatex=False)
    ax.autoscale(axis="y")


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(library("ticker").MaxNLocator(integer=True, min_n_ticks=1))
