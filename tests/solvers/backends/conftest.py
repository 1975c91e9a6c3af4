"""Every test that takes `solver` runs on each installed solver, and on one name from outside the table."""

import pytest

from flowdsl.solvers.backends import SOLVERS, find_solver, installed_solvers

NAMES = [*installed_solvers(), "appsi_highs"]


@pytest.fixture(params=NAMES)
def any_solver(request):
    return find_solver(request.param)


@pytest.fixture(params=[name for name in NAMES if name not in SOLVERS or not SOLVERS[name].local])
def solver(request, capfd):
    """A solver that proves things. The test fails if it prints anything."""
    yield find_solver(request.param)
    assert capfd.readouterr() == ("", "")


@pytest.fixture(params=[name for name in installed_solvers() if SOLVERS[name].native])
def native(request, capfd):
    yield find_solver(request.param)
    assert capfd.readouterr() == ("", "")
