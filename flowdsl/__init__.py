"""A modelling language on Pyomo for routing many demands through a network."""

# ruff: noqa: E402
import os

# Python started in the checkout finds ./flowdsl first; models/ and solvers/ are then its siblings.
_checkout = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
if not os.path.isdir(os.path.join(__path__[0], "models")) and os.path.isfile(os.path.join(_checkout, "setup.cfg")):
    __path__.append(_checkout)

from flowdsl import costs, examples, generators
from flowdsl.blocks import (
    ArcCost,
    Block,
    Capacity,
    Congestion,
    Makespan,
    Overflow,
    PathChanges,
    Ranked,
    Rejection,
    Routing,
    TimedRouting,
)
from flowdsl.errors import CheckError, FlowdslError, FlowdslWarning, InputError, SolverError, Unsupported
from flowdsl.experiments import bench, compare
from flowdsl.files import read
from flowdsl.front.describe import describe
from flowdsl.front.formulate import formulate, register
from flowdsl.front.ready_made import above_least_congestion, model, next_routes
from flowdsl.front.solve import solve
from flowdsl.layer import Share
from flowdsl.models.formulation import Formulation
from flowdsl.network import Network
from flowdsl.progress import Progress
from flowdsl.records import Arc, Demand, Node
from flowdsl.solution import Solution
from flowdsl.usage import Route
from flowdsl.version import __version__

__all__ = [
    "Arc",
    "ArcCost",
    "Block",
    "Capacity",
    "CheckError",
    "Congestion",
    "Demand",
    "FlowdslError",
    "FlowdslWarning",
    "Formulation",
    "InputError",
    "Makespan",
    "Network",
    "Node",
    "Overflow",
    "PathChanges",
    "Progress",
    "Ranked",
    "Rejection",
    "Route",
    "Routing",
    "Share",
    "Solution",
    "SolverError",
    "TimedRouting",
    "Unsupported",
    "__version__",
    "above_least_congestion",
    "bench",
    "compare",
    "costs",
    "describe",
    "examples",
    "formulate",
    "generators",
    "model",
    "next_routes",
    "read",
    "register",
    "solve",
]
