"""The hook `Block.contribute`, in users' blocks that override it and in those that do not."""

import itertools

import pytest

import flowdsl as fd
from flowdsl.problem.problem import Problem
from flowdsl.solvers.compiled.cache import compile_problem
from flowdsl.solvers.methods import stages
from tests.flowdsl.small import cheapest
from tests.oracle.user_rows.blocks import InUse, InUseHooked, Looser, Wider

PATHS = [(0, 1), (2, 3), (4,)]  # across the diamond


@pytest.fixture(autouse=True)
def compiled_route(monkeypatch):
    monkeypatch.setattr(stages, "TINY", 0)


def with_rent(kind):
    m = cheapest()
    m.in_use = kind(m.routing)
    m.goal.expr += 30 * m.in_use.total
    return m


@pytest.mark.parametrize("kind", [InUse, InUseHooked])
def test_the_search_sees_a_block_with_or_without_the_hook(kind):
    m = with_rent(kind)
    compiled = compile_problem(Problem(m), for_search=True)
    assert compiled.is_exact and not len(compiled.variables.cost)
    assert [compiled.value(paths) for paths in ([(4,), (4,)], [(0, 1), (2, 3)], [(0, 1), (4,)])] == [129, 152, 147]
    assert m.in_use.component("used") is None
    assert fd.solve(m, method="reroute", options={"iterations": 500}).objective == 129


def test_the_hook_is_called_in_place_of_build():
    class Unbuilt(InUseHooked):
        contribute = InUseHooked.contribute

        def build(self, builder):
            pytest.fail("the block was built")

    assert compile_problem(Problem(with_rent(Unbuilt))).is_exact


def test_a_hook_that_says_less_than_the_block_gives_no_false_proof():
    class Silent(fd.Capacity):
        def contribute(self, compiler):
            pass

    m = cheapest()
    m.capacity.deactivate()
    m.silent = Silent(m.routing)
    solution = fd.solve(m, threads=1)
    assert (solution.status, solution.objective) == ("optimal", 32)


def test_a_block_that_needs_a_formulation_is_left_out_and_still_honoured():
    class Rebuilt(fd.ArcCost):
        def build(self, builder):
            super().build(builder)

    m = cheapest()
    m.again = Rebuilt(m.routing, fd.costs.Linear())
    m.goal.expr += m.again.total
    assert compile_problem(Problem(m)).left_out == ["block again"]
    solution = fd.solve(m, threads=1)
    assert (solution.status, solution.objective) == ("optimal", 64)


@pytest.mark.parametrize("make", [Wider, lambda routing: Looser(routing, 3)], ids=["slots", "build"])
def test_a_subclass_that_changes_its_rows_does_not_inherit_the_hook(make):
    m = cheapest()
    m.capacity.deactivate()
    m.roomy = make(m.routing)
    assert min(map(compile_problem(Problem(m)).value, itertools.product(PATHS, repeat=2))) == 22
    solution = fd.solve(m, threads=1)
    assert (solution.status, solution.objective) == ("optimal", 22)
