"""Performance profiles."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from flowdsl.display.text import printable
from flowdsl.extras import require

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito's
DASHES = ("-", "--", "-.", ":")


def plot_profile(curves: Mapping[str, Sequence[tuple[float, float]]], of: str, ax: Any = None) -> Any:
    """Each curve lists its steps, as a ratio to the best and a share of the problems."""
    pyplot = require("matplotlib.pyplot", "plots", "a performance profile")
    ticker = require("matplotlib.ticker", "plots", "a performance profile")
    if ax is None:
        height = max(4.2, 0.8 + 0.21 * len(curves))
        ax = pyplot.subplots(figsize=(8.5, height), layout="constrained")[1]
    largest = max((ratio for curve in curves.values() for ratio, _ in curve), default=1.0)
    end = largest**1.08 if largest > 1 else 2.0

    lines = []
    for curve, colour, dashes in zip(curves.values(), itertools.cycle(COLOURS), itertools.cycle(DASHES)):
        ratios, shares = zip(*curve, (end, curve[-1][1]), strict=True)
        lines += ax.step(ratios, shares, where="post", color=colour, linestyle=dashes, linewidth=1.8)
    ax.set(xlim=(end**-0.015, end), ylim=(-0.02, 1.02), ylabel="share of problems")
    if end > 4:  # below that, a logarithmic axis has too few ticks
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if end < 2000 else (1,)))
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.7g}"))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    ax.set_xlabel(f"{printable(of)}, within this factor of the best", parse_math=False)
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)

    legend = ax.legend(
        lines, ["name"] * len(lines), loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=3
    )
    for text, name in zip(legend.get_texts(), curves, strict=True):  # given at once, a leading _ would hide a name
        text.set(text=printable(name, 48), parse_math=False, fontsize="small")
    return ax
