"""Choose a formulation and a method."""

from flowdsl.solvers.methods.direct import direct
from flowdsl.solvers.run import Run


def auto(run: Run) -> None:
    direct(run)
