"""The methods of Lamothe et al., "Randomized rounding algorithms for large scale unsplittable flow problems".

None stands for a default that depends on the problem.
"""

from flowdsl.solvers.methods.method import Method

_ONCE = {"sort": False, "objective": None, "grouped": None, "flow_penalty": 1e-3, "attempts": 1}
_SEQUENTIAL = {**_ONCE, "sort": True, "theta": None, "retreats": 100}
_NEIGHBOURHOODS = {"local_search": True, "iterations": None, "largest_neighbourhood": 3, "shortest_paths": 10}

PUBLISHED = [
    Method("RR", "rounding.rr", "draws each demand's path from the relaxation", _ONCE, ("randomized-rounding",)),
    Method(
        "RR-sorted",
        "rounding.rr",
        "RR with the largest demands first",
        {**_ONCE, "sort": True},
        ("sorted-randomized-rounding",),
    ),
    Method(
        "SRR",
        "rounding.srr",
        "rounds the largest demands first, and solves the relaxation again as it goes",
        _SEQUENTIAL,
        ("sequential-randomized-rounding",),
    ),
    Method(
        "SRR-unsorted",
        "rounding.srr",
        "SRR in random order",
        {**_SEQUENTIAL, "sort": False},
        ("unsorted-sequential-randomized-rounding",),
    ),
    Method(
        "CSRR",
        "rounding.csrr",
        "SRR within the first relaxation's congestion",
        {**_SEQUENTIAL, "beta": 1.0},
        ("constrained-sequential-randomized-rounding",),
    ),
    Method(
        "annealing",
        "metaheuristics.annealing",
        "simulated annealing over each demand's shortest paths",
        {"effort": 2.0, "iterations": None, "first_temperature": None, "last_temperature": None, "shortest_paths": 10},
        ("SA", "simulated-annealing"),
    ),
    Method(
        "VNS",
        "metaheuristics.vns",
        "variable neighbourhood search",
        _NEIGHBOURHOODS,
        ("variable-neighbourhood-search",),
    ),
    Method("VNS2", "metaheuristics.vns", "VNS without its local search", {**_NEIGHBOURHOODS, "local_search": False}),
    Method(
        "ant-colony",
        "metaheuristics.ant_colony",
        "builds whole routings along trails that good ones reinforce",
        {"iterations": 50, "evaporation": 0.1, "greed": 0.9},
        ("ACO",),
    ),
]
