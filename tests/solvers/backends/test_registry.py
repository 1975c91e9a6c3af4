"""Finding a solver by name."""

import pytest

from flowdsl._util.errors import InputError, SolverError, Unsupported
from flowdsl.solvers.backends import SOLVERS, Settings, Solver, find_solver, installed_solvers
from tests.solvers.backends.programs import program


def test_names_ignore_case():
    assert find_solver("HiGHS") is SOLVERS["highs"]


def test_unknown_name():
    with pytest.raises(InputError, match=r"no solver 'hihgs'. Did you mean 'highs'\? Installed: highs"):
        find_solver("hihgs")


def test_not_a_name():
    with pytest.raises(InputError, match="solver must be a name"):
        find_solver(["highs"])


@pytest.mark.parametrize("where", [{"package": "flowdsl_absent"}, {"executable": "flowdsl-absent"}])
def test_missing_solver_says_how_to_get_it(monkeypatch, where):
    monkeypatch.setitem(SOLVERS, "absent", Solver("absent", "get absent", **where))
    assert "absent" not in installed_solvers()
    with pytest.raises(SolverError, match=r"not installed. Get it with `get absent`. Installed: highs"):
        find_solver("absent")


def test_other_interface_has_its_solvers_abilities():
    solver = find_solver("appsi_highs")
    assert (solver.family, solver.duals, solver.native, solver.sos) == ("highs", True, False, False)


def test_continuous_solver_refuses_integers():
    with pytest.raises(Unsupported, match=r"ipopt cannot take integer variables.*highs"):
        SOLVERS["ipopt"].open(program([1], integer=True), Settings())
