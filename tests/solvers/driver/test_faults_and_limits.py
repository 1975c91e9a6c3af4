"""Pricers that misbehave, and searches that are cut short."""

import dataclasses
import itertools
import math

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.solvers.backends import Settings, find_solver
from flowdsl.solvers.driver import BranchAndPrice, Branching, Column, Cut, Generated, Priced, PricerError, PyomoPricer
from flowdsl.solvers.driver.stage import run_stage
from flowdsl.solvers.runtime.tracker import Tracker
from tests.solvers.driver.toys import Partition, assert_reaches


def test_repeats_and_useless_columns_are_dropped():
    toy, names = Partition(0), itertools.count()

    def chatty(prices):
        best = toy.pricer(prices).columns
        return [*best, *best, Column(1e6, {}, frozenset([-next(names) - 1]))]

    result = toy.driver(pricers=[chatty]).solve(gap=0)
    assert_reaches(result, toy.optimum())
    data = result.master().generated.data
    assert len(set(data)) == len(data)
    assert all(min(members) >= 0 for members in data)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda toy, prices: [toy.column(members) for members in toy.cost], "decision forbids"),
        (lambda toy, prices: Priced(toy.allowed(prices), bound=1e3 * prices.cost_weight), "already reaches"),
        (lambda toy, prices: Priced(bound=math.nan), "NaN"),
        (lambda toy, prices: Column(math.nan, {}), "finite"),
        (lambda toy, prices: Column(1, {toy.m.once[0]: math.inf}), "finite"),
        (lambda toy, prices: Column(1, {toy.m.once: 1}), "not one active constraint"),
        (lambda toy, prices: Column(1, {toy.m.closed: 1}), "holds no Generated"),
        (lambda toy, prices: Column(1, {toy.m.once[0]: 1}, data=[]), "unhashable"),
        (lambda toy, prices: [(1, 2)], "must return Columns"),
        (lambda toy, prices: toy.pricer(prices).columns[0]._replace(data="same"), "two different columns"),
    ],
)
def test_a_faulty_pricer_is_named(fault, words):
    toy = Partition(0)
    toy.m.x = pyo.Var(bounds=(0, 1))
    toy.m.closed = pyo.Constraint(expr=toy.m.x <= 1)

    def culprit(prices):
        return fault(toy, prices)

    with pytest.raises(PricerError, match=f"culprit.*{words}"):
        toy.driver(pricers=[culprit], restricted_master=False).solve(gap=0)


def test_an_unfinished_pricer_proves_nothing():
    toy = Partition(0)
    result = toy.driver(pricers=[lambda prices: Priced(complete=False)]).solve()
    assert (result.status, result.bound) == ("unknown", None)


def test_a_separator_that_repeats_itself_cannot_loop():
    toy = Partition(0)
    assert_reaches(toy.driver(lazy=[lambda point: [Cut(lambda column: 1, upper=99)]]).solve(gap=0), toy.optimum())


def assert_brackets(result, optimum):
    assert result.bound is None or result.bound <= optimum + 1e-6
    assert result.objective is None or result.objective >= optimum - 1e-6


def test_ctrl_c_at_any_moment_leaves_a_valid_result():
    toy, statuses = Partition(0), set()
    for moment in range(1, 40, 2):
        calls = itertools.count()

        def pricer(prices, calls=calls, moment=moment):
            if next(calls) == moment:
                raise KeyboardInterrupt
            return toy.pricer(prices)

        result = toy.driver(pricers=[pricer]).solve(gap=0)
        assert_brackets(result, toy.optimum())
        assert result.stopped_by == ("finished" if result.status == "optimal" else "interrupt")
        statuses.add(result.status)
    assert {"unknown", "feasible"} <= statuses


def test_each_limit_is_named():
    toy = Partition(0)
    bare = {"diving": False, "restricted_master": False}
    results = {
        "node_limit": toy.driver(node_limit=1, **bare).solve(),
        "iteration_limit": toy.driver(iteration_limit=4).solve(),
        "time_limit": toy.driver().solve(time_limit=0),
        "callback": toy.driver().solve(callback=lambda progress: progress.iterations >= 5),
    }
    for reason, result in results.items():
        assert result.stopped_by == reason
        assert_brackets(result, toy.optimum())
    assert results["node_limit"].bound is not None
    assert (results["node_limit"].nodes, results["iteration_limit"].iterations) == (1, 4)


def test_a_wide_gap_stops_early_with_a_true_bound():
    toy = Partition(0)
    result = toy.driver().solve(gap=0.5)
    assert result.status == "optimal"
    assert 0 < result.gap <= 0.5
    assert_brackets(result, toy.optimum())


def test_the_history_closes_in_from_both_sides():
    history = Partition(0).driver().solve(gap=0).history
    assert {"iteration", "node", "solution"} <= {entry.event for entry in history}
    bounds = [entry.bound for entry in history if entry.bound is not None]
    objectives = [entry.objective for entry in history if entry.objective is not None]
    assert bounds == sorted(bounds)
    assert objectives == sorted(objectives, reverse=True)
    assert bounds[0] < bounds[-1]


def test_a_solver_without_duals_is_refused_by_name():
    blind = dataclasses.replace(find_solver("highs"), name="blind", duals=False)
    with pytest.raises(fd.Unsupported, match=r"blind gives no duals.*highs"):
        run_stage(Partition(0).driver(), blind, Settings(), Tracker())


@pytest.mark.parametrize("setting", [{"search": "wide"}, {"smoothing": 1}, {"max_age": 0}, {"node_limit": 1.5}])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(fd.InputError, match=next(iter(setting))):
        Partition(0).driver(**setting).solve()


def test_a_pyomo_pricer_refuses_what_it_cannot_see():
    toy, k = Partition(0), pyo.ConcreteModel()
    k.takes = pyo.Var(toy.items, domain=pyo.Binary)
    k.pair = pyo.Constraint(expr=sum(k.takes.values()) <= 2)
    k.cost = pyo.Objective(expr=1)
    pricer = PyomoPricer(k, {toy.m.once[i]: k.takes[i] for i in toy.items}, most=7)
    for data, outcome in ((1, 4), (None, "coefficient as an expression")):
        driver = toy.driver(
            pricers=[pricer], rules=[], lazy=[lambda point, d=data: [Cut(lambda c: 1, lower=4, data=d)]]
        )
        if data is None:
            with pytest.raises(PricerError, match=outcome):
                driver.solve(relax=True)
        else:
            assert driver.solve(relax=True).objective == pytest.approx(outcome)
    with pytest.raises(fd.InputError, match="needs 1"):
        toy.driver(pricers=[pricer], rules=[pricer.rule]).solve()


def one_row(rule, objective=lambda m: m.columns, sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.columns, m.x, m.y = Generated(), pyo.Var(bounds=(3, 4)), pyo.Var(domain=pyo.Binary)
    m.row, m.goal = pyo.Constraint(rule=rule), pyo.Objective(rule=objective, sense=sense)
    return m


@pytest.mark.parametrize(
    ("rule", "objective", "sense", "optimum"),
    [
        (lambda m: m.columns >= m.x, lambda m: m.columns, pyo.minimize, 6),
        (lambda m: m.x == m.columns, lambda m: 5 * m.columns, pyo.minimize, 30),
        (lambda m: 2 * m.columns >= m.x, lambda m: m.columns, pyo.minimize, 4),
        (lambda m: m.x <= m.columns, lambda m: 10 * m.x - m.columns, pyo.maximize, 32),
    ],
)
def test_generated_stands_for_the_columns_whatever_its_coefficient(rule, objective, sense, optimum):
    m = one_row(rule, objective, sense)

    def rule_on_count(point):
        count = sum(value for _, value in point.columns)
        if count % 1 > 1e-6:
            return Branching([[Cut(lambda c: 1, lower=math.ceil(count))], [Cut(lambda c: 1, upper=math.floor(count))]])

    result = BranchAndPrice(m, [lambda prices: Column(2, {m.row: 1})], [rule_on_count]).solve(gap=0)
    assert_reaches(result, optimum)
    master = result.master()
    pyo.SolverFactory("highs").solve(master)
    assert pyo.value(master.goal) == pytest.approx(optimum)


def test_a_big_m_in_a_row_that_takes_columns():
    m = one_row(lambda m: m.columns >= 2, lambda m: m.columns + 50 * m.y)
    m.only_if = pyo.Constraint(expr=m.columns <= 1e8 * m.y)
    assert_reaches(BranchAndPrice(m, [lambda prices: Column(1, {m.row: 1, m.only_if: 1})]).solve(), 52)
    assert m.y.value == 1


def test_a_lazy_cut_can_raise_a_free_variable():
    m = one_row(lambda m: m.columns >= 2)
    m.z = pyo.Var()
    m.floor, m.goal.expr = pyo.Constraint(expr=m.z >= m.x), m.columns + m.z
    lazy = [lambda point: [Cut(lower=5, expression=m.z)]]
    assert_reaches(BranchAndPrice(m, [lambda prices: Column(1, {m.row: 1})], lazy=lazy).solve(), 7)


def test_a_column_at_its_upper_bound_must_not_hide_the_others():
    m = one_row(lambda m: m.columns >= 3)
    columns = [Column(cost, {m.row: 1}, cost, upper=1) for cost in (1, 2, 3, 4)]
    with pytest.raises(PricerError, match=r"prices\.held"):
        BranchAndPrice(m, [lambda prices: min(columns, key=prices.reduced_cost)]).solve()
    assert_reaches(BranchAndPrice(m, [lambda prices: [c for c in columns if not prices.held(c)][:1]]).solve(), 6)


def test_a_row_that_lacks_its_stand_in_is_named_even_if_it_is_infeasible():
    m = one_row(lambda m: m.columns >= 3)
    m.forgotten = pyo.Constraint(expr=m.x >= 9)
    with pytest.raises(PricerError, match="constraint forgotten"):
        BranchAndPrice(m, [lambda prices: Column(1, {m.row: 1, m.forgotten: 1})]).solve()


def test_a_decision_without_a_group_holds_for_all_groups():
    toy = Partition(0)
    plain = toy.column
    toy.column = lambda members: plain(members)._replace(group=len(members))
    assert_reaches(toy.driver().solve(gap=0), toy.optimum())
