"""Seeds, time limits, callbacks and Ctrl-C, for every method."""

import pytest

import flowdsl as fd
from flowdsl.solvers.methods.published import PUBLISHED

ENDLESS = {
    "RR": {"attempts": 10**9},
    "SRR": {"attempts": 10**9, "theta": 1},
    "annealing": {"iterations": 10**14},
    "VNS": {"iterations": 10**12},
    "ant-colony": {"iterations": 10**12},
}


@pytest.fixture
def model(grid):
    return fd.model(grid, "congestion")


@pytest.mark.slow
@pytest.mark.parametrize("method", [each.name for each in PUBLISHED if "B&B" not in each.name])  # it goes by the clock
def test_the_seed_decides_the_answer(grid, method):
    first, again, other = (fd.solve(fd.model(grid, "overflow"), method=method, seed=seed) for seed in (1, 1, 2))
    assert first.routes == again.routes != other.routes
    assert first.method == method


@pytest.mark.parametrize("method", ENDLESS)
@pytest.mark.parametrize("seconds", [0, 0.3])
@pytest.mark.mostly_slow
def test_a_time_limit_leaves_a_solution(model, method, seconds):
    solution = fd.solve(model, method=method, time_limit=seconds, gap=0, options=ENDLESS[method])
    assert (solution.status, solution.stopped_by) == ("feasible", "time_limit")


@pytest.mark.parametrize("method", ENDLESS)
@pytest.mark.parametrize("reason", ["callback", "interrupt"])
def test_stopping_leaves_a_solution(model, method, reason):
    def stop(progress):
        if progress.event == ("solution" if method == "RR" else "iteration"):
            if reason == "interrupt":
                raise KeyboardInterrupt
            return True

    solution = fd.solve(model, method=method, gap=0, callback=stop, options=ENDLESS[method])
    assert (solution.status, solution.stopped_by) == ("feasible", reason)
