"""The best solution and the bound, as a solve goes on."""

from collections.abc import Sequence
from typing import Any

from flowdsl._util.deferred import Axes
from flowdsl._util.errors import InputError
from flowdsl.display.convergence import COLOURS, NAMES, lines_of, scale_of
from flowdsl.display.plots.axes import axes, legend, whole_ticks
from flowdsl.results.progress import Progress

CLOCKS = ("seconds", "iterations", "nodes")
STYLES: dict[str, dict[str, Any]] = {
    "objective": {"lw": 2.5, "ms": 6},
    "bound": {"lw": 1.6, "ms": 3.5},
    "master": {"lw": 1, "ms": 2, "zorder": 1},
}


def plot_bounds(history: Sequence[Progress], x: str, level: int, ax: Axes | None) -> Axes:
    if x not in CLOCKS:
        raise InputError(f"x must be 'seconds', 'iterations' or 'nodes', not {x!r}")
    if not (lines := lines_of(history, x, level)):
        raise InputError("there is nothing to draw: the solve found neither a solution nor a bound")
    ax, entries = axes(ax), []
    for field, xs, ys in lines:
        marked = None if len(xs) <= 40 else [-1]
        drawn = ax.step(xs, ys, "o-", where="post", color=COLOURS[field], markevery=marked, **STYLES[field])
        drawn[0].set_label(NAMES[field])
        entries.append((drawn[0], NAMES[field]))
    scale = scale_of(lines)
    if scale.linear:
        ax.set_yscale("symlog", linthresh=scale.linear)
    else:
        ax.ticklabel_format(axis="y", useOffset=False, scilimits=(-5, 9))
    if scale.cut:
        warp = ax.yaxis.get_transform()
        low, high = warp.transform([scale.low, scale.high])
        ax.set_ylim(*warp.inverted().transform([low - 0.1 * (high - low), high + 0.1 * (high - low)]))
        ax.set_title("the first values are off the scale", loc="right", fontsize=8, color="#5d6775")
    if x != "seconds":
        whole_ticks(ax.xaxis)
    ax.update_datalim([(0, lines[0].y[-1])])
    ax.set(xlabel=x, ylabel="objective")
    ax.grid(axis="y", alpha=0.25)
    legend(ax, entries, loc="best")
    return ax
