"""Each cell of blocks × formulations × methods gives the optimum, a valid answer, or a refusal whose advice works.

The default run takes some rows, with each formulation and each method. `-m site` takes the rest, and all pairs.
"""

import pytest

from flowdsl.solvers.methods.catalogue import METHODS
from tests.table.cells import Row
from tests.table.page import PAGE, WAYS, WRITTEN, formulation_line, label, line, method_line, page
from tests.table.problems import PROBLEMS

STALE = "docs/reference/compatibility.md is stale. If the change is meant, run `python -m tests.table`."
QUICK = [
    "Capacity, linear cost, paths=2",
    "convex piecewise-linear cost, paths=1",
    "other piecewise-linear cost, paths=1",
    "Quadratic, Capacity, paths=1",
    "Kleinrock, paths=None",
    "Overflow, paths=1",
    "Congestion, paths=None",
    "optional demands, Rejection, paths=2",
    "hop limits, paths=None",
    "limits, paths=1",
    "tunnels, paths=None",
    "MaxMin, paths=2",
    "periods, paths=None",
    "periods, PathChanges, paths=1",
    "your integer variables, paths=1",
    "rewarded load, paths=None",
    "a maximised cost, paths=1",
    "several routings, paths=2",
    "Disjoint, paths=1",
    "Ranked, paths=1",
    "a commodity, paths=1",
    "over time, Makespan, paths=2",
    "over time, optional demands, Rejection, paths=1",
]
NAMED = {repr(problem): problem for problem in PROBLEMS}


def faults(row, ways, steps=2):
    return "\n".join(
        f"{name} by {method}: {fault}" for name, method in ways if (fault := row.fault(name, method, steps))
    )


def committed(problem):
    """Its lines in the two large tables."""
    return [each for each in PAGE.read_text("utf-8").splitlines() if each.startswith(line(label(problem)))]


def check_row(row):
    assert not (found := faults(row, WAYS)), found
    assert row.mark(None, "auto"), "auto takes every model"
    assert committed(row.problem) == [formulation_line(row), method_line(row)], STALE


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.mostly_slow
def test_each_formulation_and_each_method(name):
    check_row(Row(NAMED[name]))


@pytest.mark.site
@pytest.mark.parametrize("name", NAMED)
def test_each_pair_of_a_formulation_and_a_method(name):
    row = Row(NAMED[name])
    pairs = [(each, method.name) for each in WRITTEN for method in METHODS]
    assert not (found := faults(row, pairs, steps=3)), found  # the method, `paths` and the cost may all be unfit
    check_row(row)


def test_the_rest_of_the_page_is_current():
    lines = [committed(problem) for problem in PROBLEMS]
    assert all(len(pair) == 2 for pair in lines), STALE
    assert PAGE.read_text("utf-8") == page(*zip(*lines, strict=True)), STALE


@pytest.mark.parametrize(
    ("name", "formulation", "method", "advice"),
    [
        ("Overflow, paths=1", "time-expanded", "SRR", "Use arc-node, aggregated, BM1"),
        ("convex Custom, paths=1", "compact", "SRR", "Use fd.solve with method direct"),
        ("other Custom, paths=1", "BM1", "direct", "Use inner with method branch-and-price"),
        ("a maximised cost, paths=1", "inner", "direct", "Use BM1."),
    ],
)
def test_advice_suits_the_model(name, formulation, method, advice):
    row = Row(NAMED[name])
    assert advice in row.outcome(formulation, method)
    assert row.fault(formulation, method, steps=1) is None


def test_the_limit_on_paths_matters_in_these_models():
    one, two, many = (NAMED[f"Capacity, linear cost, paths={paths}"].case.optimum for paths in (1, 2, None))
    assert one > two > many


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"bound": 60}, "a false bound"),
        ({"objective": 58, "check": lambda: True}, "a false answer"),
        ({"objective": 60, "check": lambda: True}, "a false proof"),
        ({"status": "feasible"}, "no proof"),
        ({"status": "infeasible", "objective": None}, "no answer"),
        ("direct cannot.", "no advice"),
        ("direct cannot. Use method simplex.", "no advice"),
        ("direct cannot. Use method direct.", "no advice"),
    ],
)
def test_a_wrong_cell_is_noticed(change, fault):
    row = Row(NAMED["Capacity, linear cost, paths=1"])
    assert row.fault(None, "direct") is None
    if isinstance(change, str):
        row._outcomes[None, "direct"] = change
    else:
        vars(row.outcome(None, "direct")).update(change)
    assert row.fault(None, "direct").startswith(fault)
