"""Pictures, with matplotlib. Each function takes an optional `ax`, and returns the axes that it drew on."""

from flowdsl.plots.costs import plot_cost
from flowdsl.plots.maps import plot_network
from flowdsl.plots.solution import SolutionPlots

__all__ = ["SolutionPlots", "plot_cost", "plot_network"]
