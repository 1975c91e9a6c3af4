"""What branch-and-price records: each iteration, and the tree."""

import pytest

import flowdsl as fd
from tests.flowdsl.small import cheapest, diamond
from tests.oracle import changing_case, random_case
from tests.oracle.timed import timed_case

BARE = {"reroute": False, "diving": False, "restricted_master": False, "cuts": False}


def test_each_reduced_cost_follows_from_the_duals_shown():
    solution = fd.solve(cheapest(paths=None), method="branch-and-price", options={"trace": True})
    amounts = {"x": 6, "y": 5}
    for iteration in solution.trace:
        for column, reduced in iteration.priced.items():
            length = sum(iteration.duals["routing.load"][a] for a in column.arcs)
            assert reduced == pytest.approx(
                amounts[column.demand] * length - iteration.duals["routing.served"][column.demand]
            )
            assert reduced < 0
        assert iteration.bound <= 28 + 1e-9 <= (iteration.master or 28) + 2e-9
    first, *_, last = solution.trace
    assert [str(column) for column in first.priced] == ["x on sa > at", "y on sa > at"]
    assert (last.master, last.bound, last.priced) == (pytest.approx(28), pytest.approx(28), {})
    assert last.duals["capacity"]["sa"] == pytest.approx(2)
    assert "no column improves the master" in str(last)


@pytest.mark.parametrize(
    ("model", "formulation"),
    [
        (lambda: changing_case(3).model(), "path"),
        (lambda: changing_case(3).model(), "path-sequence"),
        (lambda: random_case(2, kind="convex", paths=1).model(), "pattern"),
        (lambda: timed_case(2, "cost").model(), "path"),
        (lambda: fd.model(diamond(), "kleinrock", None), "inner"),
    ],
)
def test_a_trace_does_not_change_the_answer(model, formulation):
    plain = fd.solve(model(), formulation, "branch-and-price", gap=1e-6)
    traced = fd.solve(model(), formulation, "branch-and-price", gap=1e-6, options={"trace": True, **BARE})
    assert traced.objective == pytest.approx(plain.objective, rel=1e-5)
    assert not plain.trace
    assert any(iteration.in_use for iteration in traced.trace)
    assert all(str(column) for iteration in traced.trace for column in iteration.priced)


@pytest.mark.parametrize(("branching", "word"), [("divergence", "avoids"), ("partition", "follows")])
def test_the_tree(branching, word):
    solution = fd.solve(cheapest(), method="branch-and-price", options={"branching": branching, **BARE})
    root, *rest = solution.tree
    assert (root.parent, root.outcome) == (None, "branched")
    assert all(solution.tree[visit.parent].outcome == "branched" for visit in rest)
    assert all(visit.bound >= solution.tree[visit.parent].bound for visit in rest if visit.outcome != "infeasible")
    assert min(visit.bound for visit in rest if visit.outcome == "solution") == pytest.approx(32)
    assert any(word in visit.branch for visit in rest)


def test_a_tree_that_is_cut_short_has_open_nodes():
    solution = fd.solve(cheapest(), method="branch-and-price", options={"node_limit": 1, **BARE})
    assert [visit.outcome for visit in solution.tree] == ["branched", "open", "open"]
