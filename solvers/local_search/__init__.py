"""The local search `reroute`: one path for each demand of a layer. See docs/reroute.md."""

from flowdsl.solvers.local_search.goal import Goal
from flowdsl.solvers.local_search.search import Search

__all__ = ["Goal", "Search"]
