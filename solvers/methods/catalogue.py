"""The methods by name."""

from flowdsl._util.errors import Unsupported
from flowdsl._util.registry import Registry
from flowdsl.models.decomposition.dantzig_wolfe import DantzigWolfe
from flowdsl.models.formulation import Formulation
from flowdsl.solvers.compiled.features import EVERYTHING, Feature
from flowdsl.solvers.methods.method import LINEAR, ON_ARCS, SEARCHED, SPLIT, Method
from flowdsl.solvers.methods.published import PUBLISHED

_CONVEX = ON_ARCS - {
    Feature.OPTIONAL,
    Feature.APPROXIMATE,
    Feature.HOP_LIMITS,
    Feature.ALLOWANCES,
    Feature.MINIMAX,
    Feature.NONCONVEX,
}
_SMOOTH = _CONVEX - {Feature.UNSPLITTABLE, Feature.K_SPLITTABLE, Feature.RANKED, Feature.BANS, Feature.PIECEWISE}
_ONE_OVER_TIME = EVERYTHING - {Feature.STATIC, Feature.SEVERAL_ROUTINGS, Feature.FORMULATION, Feature.RELAXATION}

_PROJECTION = Method(
    "gradient-projection",
    "smooth.gradient_projection",
    "compiled Newton steps between paths, for splittable demands and smooth convex costs",
    _SMOOTH,
    {"iterations": None},
)

DECOMPOSITION = Method(  # what `auto` and `branch-and-price` stand for, with formulation dantzig-wolfe
    "branch-and-price",
    "dantzig_wolfe.dantzig_wolfe",
    "generates the solutions of a model's parts",
    LINEAR,
    {
        "identical": True,
        "kernels": True,
        "compact": True,
        "fixing": True,
        "search": "best-bound",
        "selection": "pseudo-cost",
        "candidates": 10,
        "strong_iterations": 3,
        "smoothing": "auto",
        "max_age": 30,
        "diving": True,
        "discrepancy": 3,
        "restricted_master": False,
        "node_limit": None,
        "iteration_limit": None,
    },
)

METHODS = Registry(
    "method",
    Method("auto", "auto.auto", "chooses from the model's structure and size", EVERYTHING),
    Method("direct", "direct.direct", "hands the formulation to the solver", EVERYTHING, timed="timed.directly"),
    Method(
        "branch-and-price",
        "branch_and_price.branch_and_price",
        "generates paths as they are needed, and branches until the gap closes",
        LINEAR,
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
    ),
    Method(
        "reroute",
        "reroute.reroute",
        "a compiled local search, with one path for each demand",
        SEARCHED,
        {"iterations": None, "corners": True},
    ),
    Method(
        "lagrangian",
        "lagrangian.lagrangian",
        "branch-and-bound on the pattern relaxation, for unsplittable demands and convex costs",
        _CONVEX - SPLIT - {Feature.MIXED_CURVES},
        {"node_limit": None},
    ),
    _PROJECTION,
    Method(
        "flow-deviation",
        "smooth.flow_deviation",
        "Frank-Wolfe steps, for splittable demands and smooth convex costs with no hard capacities",
        _SMOOTH - {Feature.HARD_LIMITS},
        {"iterations": None},
        aliases=("frank-wolfe",),
        instead=_PROJECTION,
    ),
    Method("greedy", "greedy.greedy", "each demand in turn takes its cheapest path", ON_ARCS, {"attempts": 10}),
    *PUBLISHED,
    Method(
        "VLNS",
        "timed_heuristics.vlns",
        "over time: the solver on the paths in use and some of the quickest, again and again",
        _ONE_OVER_TIME,
        {"paths": 100, "delta": 1.0, "repeats": 500, "neighbourhoods": None, "iterations": None},
        ("matheuristic",),
    ),
    Method(
        "timed-RR",
        "timed_heuristics.rounding",
        "over time: the solver on paths drawn from the free flow",
        _ONE_OVER_TIME,
        {"iterations": None},
    ),
    Method(
        "free-flow",
        "timed_heuristics.free_flow",
        "over time: the least makespan on any number of paths, as a bound",
        _ONE_OVER_TIME,
    ),
)


def find_method(name: object, formulation: Formulation | None) -> Method:
    method = METHODS.find(name)
    if not isinstance(formulation, DantzigWolfe):
        return method
    if method.name not in ("auto", DECOMPOSITION.name):
        raise Unsupported(f"formulation {formulation.name} is solved by branch-and-price, not by {method.name}")
    return DECOMPOSITION
