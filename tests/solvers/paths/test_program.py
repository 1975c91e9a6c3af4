"""The integer program for one path has exactly the loop-free paths within the limits as its solutions."""

import itertools

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.solvers.paths.program import path_program

# Arcs 3 and 4 are a cycle that no path needs.
ARCS = [("s", "t", None, 9), ("s", "u", None, 1), ("u", "t", None, 1), ("v", "w", None, 0), ("w", "v", None, 0)]


@pytest.mark.parametrize(
    ("max_hops", "limited", "paths"), [(5, -1, [(0,), (1, 2)]), (1, -1, [(0,)]), (5, 0, [(1, 2)]), (1, 0, [])]
)
def test_the_solutions_are_the_paths(max_hops, limited, paths):
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(fd.Network(ARCS, [("s", "t", 1)]), limits={"cost": 5})
    program = path_program(m.routing.layers[0], 0, 1, max_hops, limited)
    found = set()
    for used in itertools.product((0, 1), repeat=len(ARCS)):
        for last in (3, 4):  # either of v and w may be numbered higher
            program.x.set_values(dict(enumerate(used)))
            program.no_loops.rank.set_values({0: 0, 2: 1, 1: 2, 3: 0, 4: 0} | {last: 1})
            if all(row.slack() >= 0 for row in program.component_data_objects(pyo.Constraint)):
                found.add(tuple(a for a, x in enumerate(used) if x))
    assert sorted(found) == paths
