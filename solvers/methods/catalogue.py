"""The methods by name."""

from flowdsl._util.registry import Registry
from flowdsl.solvers.methods.method import Method
from flowdsl.solvers.methods.published import PUBLISHED

METHODS = Registry(
    "method",
    Method("auto", "auto.auto", "chooses from the model's structure and size", relaxes=True, timed="timed.auto"),
    Method("direct", "direct.direct", "hands the formulation to the solver", relaxes=True, timed="timed.directly"),
    Method(
        "branch-and-price",
        "branch_and_price.branch_and_price",
        "generates paths as they are needed, and branches until the gap closes",
        {
            "branching": "divergence",
            "cuts": True,
            "estimate": True,
            "reroute": True,
            "columns": "paths",
            "pricer": "all-in-one",
            "most_paths": 1000,
            "search": "best-bound",
            "selection": "pseudo-cost",
            "smoothing": 0.5,
            "max_age": 30,
            "diving": True,
            "restricted_master": True,
            "node_limit": None,
            "iteration_limit": None,
            "trace": False,
        },
        aliases=("column-generation",),
        timed="timed.branch_and_price",
        relaxes=True,
    ),
    Method(
        "reroute",
        "reroute.reroute",
        "a compiled local search, with one path for each demand",
        {"iterations": None, "corners": True},
    ),
    Method(
        "lagrangian",
        "lagrangian.lagrangian",
        "branches on a compiled form of the bound of pattern, for whole demands and convex costs",
        {"node_limit": None},
    ),
    Method(
        "gradient-projection",
        "smooth.gradient_projection",
        "compiled Newton steps between paths, for split demands and smooth convex costs",
        {"iterations": None},
    ),
    Method(
        "flow-deviation",
        "smooth.flow_deviation",
        "Frank-Wolfe steps, for split demands and smooth convex costs with no hard capacities",
        {"iterations": None},
        aliases=("frank-wolfe",),
    ),
    Method("greedy", "greedy.greedy", "each demand in turn takes its cheapest path", {"attempts": 10}),
    *PUBLISHED,
    Method(
        "VLNS",
        None,
        "over time: the solver on the paths in use and some of the quickest, again and again",
        {"paths": 100, "delta": 1.0, "repeats": 500, "neighbourhoods": None, "iterations": None},
        ("matheuristic",),
        timed="timed_heuristics.vlns",
    ),
    Method(
        "timed-RR",
        None,
        "over time: the solver on paths drawn from the free flow",
        {"iterations": None},
        timed="timed_heuristics.rounding",
    ),
    Method(
        "free-flow",
        None,
        "over time: the least makespan on any number of paths, as a bound",
        timed="timed_heuristics.free_flow",
    ),
)
