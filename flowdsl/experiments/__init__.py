"""Many solves, as one table."""

from flowdsl.experiments.benchmark import bench
from flowdsl.experiments.comparison import compare

__all__ = ["bench", "compare"]
