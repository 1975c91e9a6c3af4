"""Formulation convex on a solver that takes its cost as it is."""

import pytest

import flowdsl as fd
from flowdsl._util.errors import SolverError
from flowdsl.solvers.backends import Solver

pytest.importorskip("pyscipopt")


@pytest.fixture
def optima(monkeypatch):
    """The value of each nonlinear master."""
    values, real = [], Solver.solve_model

    def solve_model(*given):
        values.append((answer := real(*given)).objective)
        return answer

    monkeypatch.setattr(Solver, "solve_model", solve_model)
    return values


def model(objective="quadratic", paths=None):
    arcs = [
        ("s", "t", 10, 1),
        ("s", "a", 12, 1),
        ("a", "t", 9, 2),
        ("s", "b", 7, 1),
        ("b", "t", 14, 3),
        ("a", "b", 5, 1),
    ]
    return fd.model(fd.Network(arcs, [("s", "t", 6), ("s", "t", 5), ("a", "t", 3)]), objective, paths)


def solve(m, solver="scip", **options):
    return fd.solve(m, "convex", "branch-and-price", solver=solver, gap=1e-5, options=options)


@pytest.mark.parametrize("paths", [None, 1])
@pytest.mark.parametrize("objective", ["quadratic", "kleinrock"])
@pytest.mark.mostly_slow
def test_it_reaches_the_optimum_of_inner(objective, paths, optima):
    expected = fd.solve(model(objective, paths), "inner", gap=1e-6).objective
    solution = solve(model(objective, paths))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(expected, rel=2e-5))
    assert "nonlinear master" not in str(solution) and optima
    if paths is None:
        assert optima[0] > optima[-1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("settings", [{"outer": True}, {"solver": "highs"}])
def test_tangents_alone_serve_on_request_or_on_a_linear_solver(settings, optima):
    assert solve(model(), **settings).status == "optimal" and not optima


def test_tangents_take_over_when_the_solver_fails(monkeypatch):
    def refuse(*given):
        raise SolverError("too large for the licence")

    monkeypatch.setattr(Solver, "solve_model", refuse)
    solution = solve(model())
    assert solution.status == "optimal" and "too large for the licence" in str(solution)
