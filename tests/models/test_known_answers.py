import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.costs import PiecewiseLinear
from tests.flowdsl.small import direct, priced

KINKED = PiecewiseLinear([1, 3], [1, 10])


@pytest.mark.parametrize(("name", "relaxation"), [("BM1", 3), ("BM2", 3), ("DM", 3), ("SM", 21), ("arc-node", 3)])
def test_three_parallel_arcs(name, relaxation):
    assert direct(priced(KINKED), name).objective == 21
    assert direct(priced(KINKED), name, relax=True).bound == pytest.approx(relaxation)


@pytest.mark.parametrize(("paths", "optimum"), [(2, 12), (3, 3), (None, 3)])
def test_three_parallel_arcs_and_a_split_demand(paths, optimum):
    assert direct(priced(KINKED, paths=paths), "SM").objective == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("name", "paths", "rows", "columns", "binaries"),
    [
        ("arc-node", 1, 15, 10, 3),
        ("arc-node", 2, 31, 23, 8),
        ("aggregated", None, 15, 10, 0),
        ("BM1", 1, 24, 19, 9),
        ("BM2", 1, 15, 10, 3),
        ("DM", 1, 21, 19, 15),
        ("SM", 1, 21, 16, 12),
        ("SM-n", 1, 24, 16, 12),
        ("BM1-r", None, 24, 19, 6),
        ("SM-r", None, 27, 19, 6),
    ],
)
def test_sizes(name, paths, rows, columns, binaries):
    milp = fd.formulate(priced(KINKED, paths=paths), name)
    variables = list(milp.component_data_objects(pyo.Var))
    assert milp.nconstraints() == rows
    assert (sum(not v.fixed and "served" not in v.name for v in variables)) == columns
    assert sum(v.is_binary() and "served" not in v.name for v in variables) == binaries


@pytest.mark.parametrize("name", ["arc-node", "BM1", "SM-n"])
def test_a_maximised_cost_with_jumps_is_refused(name):
    m = priced(PiecewiseLinear([3], [1, 1], jumps=[0, 5]))
    m.goal.sense = pyo.maximize
    with pytest.raises(fd.Unsupported, match="lower value at a jump"):
        direct(m, name)


@pytest.mark.parametrize("paths", [1, 2])
@pytest.mark.parametrize("arc", ["apart", "self", "back"])
def test_no_loop_satisfies_a_row(paths, arc):
    network = fd.Network([("s", "v"), ("v", "t"), ("b", "a"), ("w", "v")], [("s", "t", 1)])
    for label, ends in {"apart": "ab", "self": "vv", "back": "vw"}.items():
        network.add_arc(*ends, id=label)
    m = priced(fd.costs.Linear(), network, paths)
    m.busy = pyo.Constraint(expr=m.routing.load[arc] >= 0.5)
    assert direct(m).status == "infeasible"


@pytest.mark.parametrize("size", [1e5, 1e7, 1e8])
def test_a_demand_that_is_one_unit_too_large(size):
    network = fd.Network([("s", "t", size, 1), ("s", "t", None, 2)], [("s", "t", size / 2), ("s", "t", size / 2 + 1)])
    solution = direct(fd.model(network, "linear"), gap=0)
    assert (solution.status, solution.objective) == ("optimal", 1.5 * size + 1)


@pytest.mark.parametrize(
    ("name", "part", "constraints"),
    [
        ("SM", "routing.formulation[0]", "conservation carried"),
        ("SM", "cost.formulation", "flow_on_segments one_segment up_to_end tightened_start"),
        ("DM", "cost.formulation", "flow_on_segments one_segment from_start up_to_end"),
        ("BM1", "cost.formulation", "one_segment load_on_segments from_start up_to_end"),
        ("tight-inner", "cost.formulation", "covers convexity covers_large"),
        ("pattern", "cost.formulation", "in_pattern convexity covers"),
    ],
)
def test_sets_then_variables_then_the_papers_equations(name, part, constraints):
    block = fd.formulate(priced(KINKED), name).find_component(part)
    kinds = [pyo.Set, pyo.Var, pyo.Expression, pyo.Constraint]
    declared = [kinds.index(each.ctype) for each in block.component_objects(descend_into=False)]
    assert declared == sorted(declared)
    rows = list(block.component_objects(pyo.Constraint))
    assert [row.local_name for row in rows] == constraints.split()
    assert all(row.index_set().parent_block() is block for row in rows)
