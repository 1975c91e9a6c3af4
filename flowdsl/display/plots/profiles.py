"""Performance profiles."""

import itertools
from collections.abc import Mapping, Sequence

from flowdsl._util.deferred import Axes
from flowdsl._util.formatting.text import printable
from flowdsl.display.plots.axes import LITERAL, PALETTE, axes, legend, library

DASHES = ("-", "--", "-.")  # three, so that ten colours give thirty different lines


def plot_profile(curves: Mapping[str, Sequence[tuple[float, float]]], of: str, ax: Axes | None = None) -> Axes:
    """Each curve lists its steps, as a ratio to the best and a share of the problems."""
    width = 6.4 + 0.07 * min(60, max(map(len, curves), default=0))
    ax, ticker = axes(ax, (width, max(4.2, 0.8 + 0.21 * len(curves)))), library("ticker")
    largest = max((ratio for curve in curves.values() for ratio, _ in curve), default=1.0)
    end = largest**1.08 if largest > 1 else 2.0

    lines = []
    for curve, colour, dashes in zip(curves.values(), itertools.cycle(PALETTE), itertools.cycle(DASHES)):
        ratios, shares = zip(*curve, (end, curve[-1][1]), strict=True)
        lines += ax.step(ratios, shares, where="post", color=colour, linestyle=dashes, linewidth=1.8)
    ax.set(xlim=(end**-0.015, end), ylim=(-0.02, 1.02), ylabel="share of problems")
    if end > 4:  # below that, a logarithmic axis has too few ticks
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if end < 2000 else (1,)))
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.7g}"))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    ax.set_xlabel(f"{printable(of)}, within this factor of the best", **LITERAL)
    ax.grid(alpha=0.25)
    legend(ax, list(zip(lines, curves, strict=True)), loc="upper left", bbox_to_anchor=(1, 1), handlelength=3)
    return ax
