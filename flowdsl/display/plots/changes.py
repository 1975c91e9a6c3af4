"""Path changes by period."""

from collections.abc import Hashable, Sequence

import numpy as np

from flowdsl._util.deferred import Axes
from flowdsl.blocks.path_changes import changes_in
from flowdsl.display.plots.axes import PALETTE, axes, legend, reach, whole_ticks
from flowdsl.network.network import Network
from flowdsl.network.records import in_period
from flowdsl.network.usage import Traffic


def plot_changes(traffics: Sequence[Traffic], ax: Axes | None) -> Axes:
    """A change is forced if the old path has lost an arc, or no longer joins the demand's ends."""
    periods = range(max(traffic.network.periods or 1 for traffic in traffics))
    forced, chosen = np.zeros((2, len(periods)), int)
    for traffic in traffics:
        for k, t, before in changes_in(traffic):
            (chosen if _still_joins(traffic.network, k, t, before) else forced)[t or 0] += 1
    ax = axes(ax)
    entries = [
        (ax.bar(periods, forced, color="#9aa3af"), f"forced ({forced.sum():,})"),
        (ax.bar(periods, chosen, bottom=forced, color=PALETTE[1]), f"chosen ({chosen.sum():,})"),
    ]
    ax.set(xlabel="period", ylabel="path changes")
    reach(ax, 1.15 * max(1, (forced + chosen).max()))
    whole_ticks(ax.xaxis)
    whole_ticks(ax.yaxis)
    legend(ax, entries, loc="upper right", ncols=2)
    return ax


def _still_joins(network: Network, k: Hashable, period: int | None, path: Sequence[Hashable]) -> bool:
    demand = network.demands[k]
    node = in_period(demand.source, period)
    for arc in map(network.arcs.get, path):
        if not (arc and in_period(arc.active, period) and (node == arc.tail or (arc.undirected and node == arc.head))):
            return False
        node = arc.head if node == arc.tail else arc.tail
    return bool(node == in_period(demand.target, period))
