"""The path formulation over listed paths."""

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from tests.oracle import KINDS, assert_solved, random_case

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")


@pytest.mark.parametrize("paths", [1, 2, None])
@pytest.mark.mostly_slow
def test_all_paths_give_the_optimum(paths):
    for seed, kind in enumerate(KINDS):
        case = random_case(seed, kind, paths, rows=seed % 2 == 0)
        assert_solved(case, fd.solve(case.model(), "path", "direct", gap=1e-7))


def three_ways(paths=1):
    return fd.model(
        fd.Network([("s", "t", 2, 1), ("s", "t", 3, 2), ("s", "t", 9, 5)], [("s", "t", 6)]), "linear", paths
    )


def test_the_2_index_and_3_index_models_agree():
    for paths, optimum in ((1, 30), (2, 21), (3, 13)):
        for name in ("2-index", "3-index"):
            assert fd.solve(three_ways(paths), name, "direct").objective == pytest.approx(optimum)
    model = fd.formulate(three_ways(2), "2-index")
    assert sum(v.is_binary() for v in model.routing.formulation[0].component_data_objects(pyo.Var)) == 3


@pytest.mark.parametrize(
    ("candidates", "status", "objective"),
    [(2, "unknown", None), (3, "optimal", 13), (9, "optimal", 13), ({0: [[0], [2]]}, "feasible", 22)],
)
def test_candidates_prove_nothing_unless_they_are_all(candidates, status, objective):
    solution = fd.solve(three_ways(None), "path", options={"candidates": candidates})
    assert (solution.status, solution.objective) == (status, pytest.approx(objective))
    assert (solution.bound is None) == (status != "optimal")


@pytest.mark.parametrize(
    ("candidates", "words"),
    [
        ({0: [[0, 1]]}, "not a path"),
        ({0: [[]]}, "not a path"),
        ({0: [0]}, "lists of paths"),
        ({7: []}, "no demand 7"),
        (0, "at least 1"),
    ],
)
def test_bad_candidates(candidates, words):
    with pytest.raises(fd.InputError, match=words):
        fd.formulate(three_ways(), "path", options={"candidates": candidates})


def test_too_many_paths_to_list(monkeypatch):
    monkeypatch.setattr("flowdsl.solvers.paths.candidates.MOST_PATHS", 2)
    with pytest.raises(fd.Unsupported, match="branch-and-price"):
        fd.formulate(three_ways(), "path")


@pytest.mark.parametrize("name", ["2-index", "3-index"])
def test_a_path_carries_at_most_its_capacity_times_z(name):
    """Loads of 2, 3 and 1 cost 13, but need 2/2 + 3/3 + 1/6 paths. Moving 0.5 to the dearest arc makes that 2."""
    assert fd.solve(three_ways(2), name, "direct", relax=True).bound == pytest.approx(15)


@pytest.mark.parametrize("name", ["2-index", "3-index"])
@pytest.mark.parametrize("limit", ["none", "wider", "deactivated", "on another routing"])
def test_capacities_that_nothing_enforces_do_not_limit_a_path(name, limit):
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(three_ways().routing.network, paths=2)
    m.cost = fd.ArcCost(m.routing, fd.costs.Linear())
    m.goal = pyo.Objective(expr=m.cost.total)
    if limit == "wider":
        m.capacity = fd.Capacity(m.routing, 6)
    elif limit == "deactivated":
        m.capacity = fd.Capacity(m.routing)
        m.capacity.deactivate()
    elif limit == "on another routing":
        m.other = fd.Routing(m.routing.network, paths=2)
        m.capacity = fd.Capacity(m.other)
    assert fd.solve(m, name, "direct").objective == pytest.approx(6)
