"""The tree of branch-and-price."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Any

from flowdsl._util.deferred import Axes
from flowdsl._util.formatting.text import number, printable
from flowdsl.display.plots.axes import INK, LITERAL, axes, legend, library, whole_ticks
from flowdsl.results.progress import Visit

OUTCOMES = {  # a colour and a marker
    "branched": ("#8db8e8", "o"),
    "solution": ("#58c08a", "*"),
    "pruned": ("#c4c4c4", "s"),
    "infeasible": ("#f0907f", "X"),
    "open": ("#ffe08a", "D"),
}
MOST_LEAVES, MOST_DEPTH = 12, 11  # of a tree that has room for words


def plot_tree(tree: Sequence[Visit], labels: bool | None, ax: Axes | None) -> Axes:
    places, leaves = _places(tree)
    depth = max(y for _, y in places.values())
    worded = leaves <= MOST_LEAVES and depth <= MOST_DEPTH if labels is None else labels
    ax = axes(ax, (min(max(5.0, 1.15 * leaves + 1), 40), min(1.8 + 1.05 * depth, 40)) if worded else (9.0, 5.5))
    edges = [(places[v.parent], places[v.number]) for v in tree if v.parent is not None and v.parent in places]
    ax.add_collection(library("collections").LineCollection(edges, colors="#9aa3af", linewidths=0.7, zorder=1))
    counts, entries = Counter(visit.outcome for visit in tree), []
    for outcome, (colour, marker) in OUTCOMES.items():
        if own := [places[visit.number] for visit in tree if visit.outcome == outcome]:
            size = 110 if outcome == "solution" else min(max(5000 / len(tree), 5), 45)
            style: dict[str, Any] = {
                "marker": "s" if worded else marker,
                "s": 45 if worded else size,
                "lw": 0.5 * (size > 15),
            }
            xs, ys = zip(*own, strict=True)
            dots = ax.scatter(xs, ys, c=colour, ec=INK, zorder=2 + (outcome == "solution"), **style)
            entries.append((dots, f"{outcome} ({counts[outcome]:,})"))
    digits = _digits(tree)
    for visit in tree if worded else ():
        x, y = places[visit.number]
        bound = "" if visit.bound is None else f"\n{number(visit.bound, digits)}"
        box = {"boxstyle": "round,pad=0.35", "fc": OUTCOMES[visit.outcome][0], "ec": INK, "lw": 0.5}
        ax.text(x, y, f"#{visit.number}{bound}", ha="center", va="center", fontsize=8, bbox=box, zorder=4)
        if visit.parent is not None and visit.parent in places:
            words = textwrap.fill(printable(visit.branch, 60), 18, break_on_hyphens=False)
            place, box = (x + 0.1 * (places[visit.parent][0] - x), y - 0.47), {"fc": "white", "ec": "none", "pad": 1}
            ax.text(*place, words, ha="center", va="center", fontsize=7, bbox=box, **LITERAL)
    pad = max(0.6, 0.02 * leaves)
    ax.set(xlim=(-pad, leaves - 1 + pad), ylim=(1.02 * depth + 0.4, -0.02 * depth - 0.4), xticks=[], ylabel="depth")
    ax.spines[["top", "right", "bottom"]].set_visible(False)
    whole_ticks(ax.yaxis)
    legend(ax, entries, below=True)
    return ax


def _places(tree: Sequence[Visit]) -> tuple[dict[int, tuple[float, float]], int]:
    """Leaves stand side by side, and a parent midway above its children. Also how many leaves there are."""
    children: dict[int | None, list[int]] = {visit.number: [] for visit in tree}
    roots: list[int] = []
    for visit in tree:
        children.get(visit.parent, roots).append(visit.number)
    waiting, order = [(root, 0) for root in reversed(roots)], []
    while waiting:
        node, depth = waiting.pop()
        order.append((node, depth))
        waiting += [(child, depth + 1) for child in reversed(children[node])]
    x = {node: float(i) for i, node in enumerate(node for node, _ in order if not children[node])}
    leaves = len(x)
    for node, _ in reversed(order):
        if own := children[node]:
            x[node] = (x[own[0]] + x[own[-1]]) / 2
    return {node: (x[node], depth) for node, depth in order}, leaves


def _digits(tree: Sequence[Visit]) -> int:
    """Enough to tell most bounds apart."""
    bounds = [visit.bound for visit in tree if visit.bound is not None]
    told = [len({number(bound, digits) for bound in bounds}) for digits in range(5, 9)]
    return 5 + told.index(max(told))
