"""Flows over time: what leaves when, and what has arrived."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from flowdsl._util.deferred import Axes
from flowdsl._util.formatting.text import number, path_text, printable
from flowdsl.display.plots.axes import INK, LITERAL, PALETTE, Legend, axes, legend, library, reach, stroke, whole_ticks
from flowdsl.results.solution import Solution

MOST_NAMED = 40  # rows of a schedule
MOST_FIGURES = 25  # steps, up to which amounts are written on the bars


def plot_schedule(solution: Solution, demands: Sequence[Hashable], ax: Axes | None) -> Axes:
    """A row for each path. A bar's height is what leaves in that step, and a line runs on to the last arrival."""
    place, examples = {k: i for i, k in enumerate(demands)}, {(r.demand, r.arcs): r for r in solution.routes}
    rows = sorted((row for row in solution.schedule if row[0] in place), key=lambda row: place[row[0]])
    most = max((amount for row in rows for amount in solution.schedule[row].values()), default=0) or 1.0
    named = len(rows) <= MOST_NAMED
    ax = axes(ax, (8.5, min(1.6 + 0.32 * len(rows), 9.0)))
    tints = 1 - (1 - library("colors").to_rgba_array(PALETTE)) * (0.55 if named else 1)
    bars, colours, tails = [], [], []
    for y, row in enumerate(rows):
        leaving, arcs = solution.schedule[row], solution._routing(examples[row].routing).network.arcs
        tails.append([(min(leaving), y), (max(leaving) + sum(round(arcs[a].transit) for a in row[1]), y)])
        for t, amount in leaving.items():
            half = 0.45 * max(amount / most, 0.08) if named else 0.5
            bars.append([(t - 0.46, y - half), (t + 0.46, y - half), (t + 0.46, y + half), (t - 0.46, y + half)])
            colours.append(tints[place[row[0]] % len(PALETTE)])
    last, collections = max((end for _, (end, _) in tails), default=0), library("collections")
    ax.add_collection(collections.LineCollection(tails, colors="#9aa3af", linewidths=1 if named else 0.3, zorder=1))
    ax.add_collection(collections.PolyCollection(bars, facecolors=colours, linewidths=0, zorder=2))
    ax.scatter([end for _, (end, _) in tails], range(len(rows)), marker=">", s=25 if named else 3, c=INK, lw=0)
    for y, row in enumerate(rows) if named and last <= MOST_FIGURES else ():
        for t, amount in solution.schedule[row].items():
            ax.text(t, y, number(amount, 3), ha="center", va="center", fontsize=7, color=INK)
    ax.set(xlabel="step", xlim=(-0.7, last + 0.7), ylim=(max(len(rows), 1) - 0.4, -0.6))
    whole_ticks(ax.xaxis)
    if named:
        names = [f"{printable(row[0], 16)}: {_short(solution.nodes(examples[row]))}" for row in rows]
        ax.set_yticks(range(len(rows)), names, fontsize=8, **LITERAL)
    else:
        ax.set(yticks=[], ylabel=f"{len(rows):,} paths, by demand")
    entries = [(stroke(PALETTE[-1], lw=7), "departures"), (stroke(INK, marker=">", ls=""), "last arrival")]
    legend(ax, entries, loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    return ax


def plot_arrivals(arrivals: Mapping[Hashable, Sequence[float]], cumulative: bool, ax: Axes | None) -> Axes:
    """Demands are stacked. If they are many, only their sum is drawn."""
    layers = [(f"demand {printable(k, 24)}", np.array(amounts)) for k, amounts in arrivals.items()]
    if len(layers) > len(PALETTE):
        layers = [(f"{len(layers):,} demands", np.sum([amounts for _, amounts in layers], axis=0))]
    ax, entries, below, last = axes(ax), Legend(), 0.0, 0
    for (name, amounts), colour in zip(layers, PALETTE, strict=False):
        last = max(last, np.flatnonzero(amounts).max(initial=0))
        above = below + (amounts.cumsum() if cumulative else amounts)
        edges = np.arange(len(amounts) + 1) - (0 if cumulative else 0.5)
        entries.append((ax.stairs(above, edges, baseline=below, fill=True, color=colour, alpha=0.85, lw=0), name))
        below = above
    entries = [(ax.axvline(last, color=INK, ls="dashed", lw=1), f"last arrival: step {last}"), *entries[::-1]]
    ax.set(xlabel="step", ylabel="amount arrived so far" if cumulative else "amount arriving")
    reach(ax, np.max(below))
    whole_ticks(ax.xaxis)
    legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _short(nodes: list[Hashable]) -> str:
    names = [printable(node, 12) for node in nodes]
    while len(path_text(names)) > 44 and len(names) > 4:
        names[-3:-1] = ["…"]
    return path_text(names)
