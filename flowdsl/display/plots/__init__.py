"""Pictures, with matplotlib. Each function takes an optional `ax`, and returns the axes that it drew on."""

from flowdsl.display.plots.costs import plot_cost
from flowdsl.display.plots.maps import plot_network
from flowdsl.display.plots.solution import SolutionPlots

__all__ = ["SolutionPlots", "plot_cost", "plot_network"]
