"""Random networks, made as the papers made theirs. The same seed gives the same network."""

from flowdsl.generators.drifting import lamothe_periods
from flowdsl.generators.gravity import FORTZ_CLASSES, fortz
from flowdsl.generators.lamothe import lamothe_grid, lamothe_random
from flowdsl.generators.melchiori import melchiori_carbin, melchiori_dense, melchiori_grid

__all__ = [
    "FORTZ_CLASSES",
    "fortz",
    "lamothe_grid",
    "lamothe_periods",
    "lamothe_random",
    "melchiori_carbin",
    "melchiori_dense",
    "melchiori_grid",
]
