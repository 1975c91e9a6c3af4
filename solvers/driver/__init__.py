"""Branch-and-price for any Pyomo master. It knows nothing of networks; see docs/how-to/branch-and-price.md."""

from flowdsl._util.generated import Generated
from flowdsl.solvers.driver.branch_and_price import BranchAndPrice
from flowdsl.solvers.driver.parts import (
    Bound,
    Branching,
    Column,
    Cut,
    Forbid,
    Observation,
    Point,
    Priced,
    Prices,
    Use,
)
from flowdsl.solvers.driver.pricing import Heuristic, PricerError
from flowdsl.solvers.driver.pyomo_pricer import PyomoPricer
from flowdsl.solvers.driver.stage import Result

__all__ = [
    "Bound",
    "BranchAndPrice",
    "Branching",
    "Column",
    "Cut",
    "Forbid",
    "Generated",
    "Heuristic",
    "Observation",
    "Point",
    "Priced",
    "PricerError",
    "Prices",
    "PyomoPricer",
    "Result",
    "Use",
]
