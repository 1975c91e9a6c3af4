import numpy as np
import pytest

from flowdsl._util.errors import SolverError
from flowdsl.solvers.backends import Answer, Settings, find_solver
from flowdsl.solvers.backends.safeguards import solve_program
from flowdsl.solvers.runtime.tracker import Tracker
from tests.solvers.backends.test_scaling import INF, bought, program

HIGHS = find_solver("highs")


def solve(problem, solver=HIGHS, tracker=None):
    return solve_program(problem, solver, Settings(), tracker or Tracker(gap=0), watch=lambda *_: False)


class Misled:
    """HiGHS, but its first answers are altered."""

    def __init__(self, *alterations):
        self.alterations, self.strict = list(alterations), []

    def open(self, problem, settings):
        self.adapter, self.is_mip = HIGHS.open(problem, settings), problem.integer.any()
        self.strict += [settings.strict] * bool(self.is_mip)
        return self

    def solve(self, *args, **keywords):
        answer = self.adapter.solve(*args, **keywords)
        return self.alterations.pop(0)(answer) if self.is_mip and self.alterations else answer


def must_open():
    return program([0, 7], [INF, 1], [0, 1], (2, [1, 0], INF), (-INF, [1, -9], 0))


def nearly_closed(answer):
    return Answer("optimal", np.array([answer.values[0], 1e-7]), 1e-7 * answer.objective, 1e-7 * answer.objective)


def test_values_and_duals_are_in_the_programs_units():
    answer = solve(program([3e-7, 5e-7], [INF, INF], [0, 0], (4e9, [1, 1], INF), (-INF, [1, 0], 1e9)))
    assert answer.values == pytest.approx([1e9, 3e9])
    assert answer.duals == pytest.approx([5e-7, -2e-7])
    assert answer.objective == answer.bound == pytest.approx(1800)


@pytest.mark.parametrize("times", [1, 2])
def test_a_nearly_whole_number_is_not_believed(times):
    solver = Misled(*[nearly_closed] * times)
    answer = solve(must_open(), solver)
    assert (answer.ending, answer.objective, answer.bound, answer.values[1]) == ("optimal", 7, 7, 1)
    assert solver.strict[:2] == [False, True]


def test_a_failure_on_the_strict_attempt_proves_nothing():
    def fail(answer):
        raise SolverError("numerical trouble")

    answer = solve(must_open(), Misled(nearly_closed, fail))
    assert (answer.ending, answer.values) == ("local", None)
    assert answer.bound < 1
    with pytest.raises(SolverError):
        solve(must_open(), Misled(fail))


def test_a_solvers_tolerance_does_not_keep_the_gap_open():
    def shaved(answer):
        return Answer("optimal", answer.values, answer.objective * (1 - 1e-7), answer.objective * (1 - 1e-7))

    tracker = Tracker(gap=0)
    answer = solve(must_open(), Misled(shaved), tracker)
    tracker.improve(answer.objective)
    tracker.prove(answer.bound)
    assert answer.bound < 7 and tracker.closed


@pytest.mark.parametrize("big", [1e6, 1e12, 1e18])
@pytest.mark.parametrize(("gain", "optimum"), [(0.5, 0), (3, -2)])
def test_a_big_m_behind_another_variable(big, gain, optimum):
    problem = bought(0, big)
    problem.cost[0] = -gain
    answer = solve(problem)
    assert (answer.ending, answer.objective, answer.bound) == ("optimal", optimum, pytest.approx(optimum))


def test_a_big_m_that_is_the_only_limit():
    answer = solve(bought(cost=-1, big=1e10))
    assert (answer.ending, answer.objective) == ("optimal", pytest.approx(1 - 1e10))


def test_infeasible_and_unbounded():
    assert solve(program([1], [1], [1], (0.3, [1], 0.6))).ending == "infeasible"
    assert solve(program([-1, 0], [INF, 1], [0, 1], (0, [1, -1], INF))).ending == "unbounded"
