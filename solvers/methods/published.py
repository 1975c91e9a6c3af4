"""The methods of the two papers of Lamothe et al., on randomized rounding and on path changes.

None stands for a default that depends on the problem.
"""

from flowdsl.solvers.compiled.features import Feature
from flowdsl.solvers.methods.method import HEURISTIC, ON_ARCS, SPLIT, Method

_WHOLE = ON_ARCS - SPLIT
_BY_PERIOD = HEURISTIC - SPLIT - {Feature.FORMULATION}
_ONCE = {"sort": False, "objective": None, "grouped": None, "flow_penalty": 1e-3, "attempts": 1}
_SEQUENTIAL = {**_ONCE, "sort": True, "theta": None, "retreats": 100}
_NEIGHBOURHOODS = {"local_search": True, "iterations": None, "largest_neighbourhood": 3, "shortest_paths": 10}
_PERIOD = {"theta": None, "flow_penalty": 1e-4}
_HORIZON = {**_PERIOD, "first_iterations": 20, "iterations": 3}
_COUNTED = {"only_split": False}
_ALL, _FEW = {"shortest_paths": None}, {"shortest_paths": 4}

_SRR = Method(
    "SRR",
    "rounding.srr",
    "rounds the largest demands first, and solves the relaxation again as it goes",
    HEURISTIC,
    _SEQUENTIAL,
    ("sequential-randomized-rounding",),
)

PUBLISHED = [
    Method(
        "RR", "rounding.rr", "draws each demand's path from the relaxation", HEURISTIC, _ONCE, ("randomized-rounding",)
    ),
    Method(
        "RR-sorted",
        "rounding.rr",
        "RR with the largest demands first",
        HEURISTIC,
        {**_ONCE, "sort": True},
        ("sorted-randomized-rounding",),
    ),
    _SRR,
    Method(
        "SRR-unsorted",
        "rounding.srr",
        "SRR in random order",
        HEURISTIC,
        {**_SEQUENTIAL, "sort": False},
        ("unsorted-sequential-randomized-rounding",),
    ),
    Method(
        "CSRR",
        "rounding.csrr",
        "SRR within the first relaxation's congestion",
        HEURISTIC,
        {**_SEQUENTIAL, "beta": 1.0},
        ("constrained-sequential-randomized-rounding",),
    ),
    Method(
        "annealing",
        "metaheuristics.annealing",
        "simulated annealing over each demand's shortest paths",
        _WHOLE,
        {
            "effort": 2.0,
            "iterations": None,
            "first_temperature": None,
            "last_temperature": None,
            "shortest_paths": 10,
            "walks": True,
        },
        ("SA", "simulated-annealing"),
        instead=_SRR,
    ),
    Method(
        "VNS",
        "metaheuristics.vns",
        "variable neighbourhood search",
        _WHOLE,
        _NEIGHBOURHOODS,
        ("variable-neighbourhood-search",),
        instead=_SRR,
    ),
    Method(
        "VNS2",
        "metaheuristics.vns",
        "VNS without its local search",
        _WHOLE,
        {**_NEIGHBOURHOODS, "local_search": False},
        instead=_SRR,
    ),
    Method(
        "ant-colony",
        "metaheuristics.ant_colony",
        "ant colony optimisation: builds routings along pheromone trails",
        _WHOLE,
        {"iterations": 50, "evaporation": 0.1, "greed": 0.9},
        ("ACO",),
        instead=_SRR,
    ),
    Method(
        "SRR-arc-node",
        "periods.srr_on_arcs",
        "SRR on aggregated, a period at a time",
        _BY_PERIOD,
        _PERIOD | _COUNTED,
        window=1,
    ),
    Method(
        "SRR-arc-path",
        "periods.srr_on_paths",
        "SRR on generated paths, a period at a time",
        _BY_PERIOD,
        _PERIOD | _ALL,
        window=1,
    ),
    Method(
        "SRR-restricted",
        "periods.srr_on_paths",
        "SRR-arc-path on a few short paths",
        _BY_PERIOD,
        _PERIOD | _FEW,
        window=1,
    ),
    Method(
        "SRR-path-sequence",
        "periods.srr_on_sequences",
        "SRR on generated sequences of paths",
        _BY_PERIOD,
        _HORIZON | _ALL | _COUNTED,
    ),
    Method(
        "SRR-path-sequence-restricted",
        "periods.srr_on_sequences",
        "SRR-path-sequence on a few short paths",
        _BY_PERIOD,
        _HORIZON | _FEW | _COUNTED,
    ),
    *(
        Method(
            f"B&B-restricted-{length}",
            "periods.restricted_branch_and_bound",
            f"the solver on a few short paths, a period at a time, with a {length} time limit",
            _BY_PERIOD | {Feature.NONLINEAR},
            {"beta": beta, "flow_penalty": 1e-4} | _FEW,
            (f"BB-restricted-{length}", *["restricted-branch-and-bound"] * (length == "long")),
            window=1,
        )
        for length, beta in (("short", 0.02), ("long", 0.5))
    ),
]
