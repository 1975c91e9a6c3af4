"""The local search `reroute`: one path for each demand of a layer. See docs/reroute.md."""

from flowdsl.solvers.search.goal import Goal
from flowdsl.solvers.search.search import Search

__all__ = ["Goal", "Search"]
