"""Many solves, as one table."""

from flowdsl.experiments.comparison import compare

__all__ = ["compare"]
