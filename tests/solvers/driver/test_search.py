"""The driver reaches the enumerated optimum, however it is set up."""

import itertools
import math
import random

import pyomo.environ as pyo
import pytest

from flowdsl.solvers.backends import find_solver, installed_solvers
from flowdsl.solvers.driver import BranchAndPrice, Branching, Column, Cut, Forbid, Generated, Heuristic
from tests.solvers.driver.toys import Partition, assert_reaches, example

BARE = {"diving": False, "restricted_master": False}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {**BARE, "search": "depth-first"},
        {**BARE, "selection": "strong"},
        {**BARE, "selection": "first", "smoothing": 0},
        {**BARE, "smoothing": 0.9, "objective_step": 1},
    ],
    ids=str,
)
def test_settings_do_not_change_the_optimum(settings):
    nodes = 0
    for seed in range(8):
        toy = Partition(seed, sets=[28, 9][seed % 4 == 3], sense=[pyo.minimize, pyo.maximize][seed % 2])
        result = toy.driver(**settings).solve(gap=0)
        assert_reaches(result, toy.optimum())
        nodes += result.nodes - 1
    assert nodes > 0


@pytest.mark.parametrize("solver", [name for name in installed_solvers() if find_solver(name).duals] + ["appsi_highs"])
@pytest.mark.mostly_slow
def test_every_solver_agrees(solver):
    for toy in (Partition(0), Partition(3, sets=9)):
        assert_reaches(toy.driver(**BARE).solve(solver, gap=0), toy.optimum())


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_of_cost_do_not_matter(unit):
    toy = Partition(0, unit=unit)
    assert_reaches(toy.driver().solve(gap=0), toy.optimum())


def test_a_pricer_needs_no_bound():
    toy = Partition(0)
    assert_reaches(toy.driver(pricers=[toy.allowed]).solve(gap=0), toy.optimum())


def test_heuristic_pricing_comes_first_and_proves_nothing():
    toy, asked = Partition(0), []

    def pairs(prices):
        found = [c for c in toy.allowed(prices) if len(c.data) == 2 and prices.reduced_cost(c) < -prices.tolerance]
        asked.append("found" if found else "missed")
        return found

    def exact(prices):
        asked.append("exact")
        return toy.pricer(prices)

    assert_reaches(toy.driver(pricers=[exact, Heuristic(pairs)], smoothing=0).solve(gap=0), toy.optimum())
    assert {asked[i - 1] for i, who in enumerate(asked) if who == "exact"} == {"missed"}
    assert "found" in asked
    alone = toy.driver(pricers=[Heuristic(toy.pricer)]).solve()
    assert (alone.status, alone.bound) == ("feasible", None)
    assert toy.driver(pricers=[Heuristic(pairs)]).solve().status == "unknown"  # seven items have no pairing


def test_without_a_rule_a_fractional_root_is_not_optimal():
    toy = Partition(0)
    root = toy.driver().solve(relax=True).objective
    assert root < toy.optimum() - 0.1
    result = toy.driver(rules=[]).solve()
    assert result.status in ("feasible", "unknown")
    assert result.bound == pytest.approx(root, rel=1e-4)


def test_a_rule_may_have_many_children():
    toy, widths = Partition(0), []

    def by_set(point):
        item = next((min(c.data) for c, value in point.columns if value < 1 - 1e-6), None)
        if item is not None:
            options = [members for members in toy.cost if item in members]
            widths.append(len(options))
            return Branching([[Forbid(lambda c, keep=keep: item in c.data and c.data != keep)] for keep in options])

    assert_reaches(toy.driver(rules=[by_set], **BARE).solve(gap=0), toy.optimum())
    assert max(widths) > 2


def test_the_masters_own_integers_are_branched_on_and_loaded():
    toy = Partition(0)
    m = toy.m
    m.trucks = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.fleet = pyo.Constraint(expr=m.sets <= 2 * m.trucks)
    m.cost.expr = m.sets + 7 * m.trucks
    plain = toy.column
    toy.column = lambda members: plain(members)._replace(entries={**plain(members).entries, m.fleet: 1})
    assert_reaches(toy.driver(**BARE).solve(gap=0), toy.optimum() + 14)
    assert m.trucks.value == 2


def test_lazy_rows_are_enforced():
    toy = Partition(0)
    best = min(toy.solutions(), key=lambda solution: sum(map(toy.cost.get, solution)))
    not_both = Cut(lambda column: column.data in best[:2], upper=1)
    expected = toy.optimum(lambda solution: not set(best[:2]) <= set(solution))
    assert_reaches(toy.driver(lazy=[lambda point: [not_both]]).solve(gap=0), expected)

    toy.m.not_both = pyo.Constraint(expr=toy.m.sets <= 1)
    plain = toy.column
    toy.column = lambda s: plain(s)._replace(entries={**plain(s).entries, toy.m.not_both: s in best[:2]})
    assert_reaches(toy.driver(lazy=[toy.m.not_both]).solve(gap=0), expected)
    assert expected > toy.optimum()


def test_cuts_raise_the_root_bound():
    toy = Partition(0)

    def triples(point):
        for three in map(set, itertools.combinations(toy.items, 3)):
            yield Cut(lambda column, three=three: len(three & column.data) >= 2, upper=1)

    bounds = [toy.driver(cuts=cuts, node_limit=1, **BARE).solve(gap=0).bound for cuts in ([], [triples])]
    assert bounds[0] + 0.1 < bounds[1] <= toy.optimum() + 1e-6


def test_columns_bring_rows_of_their_own():
    """Facility location: a site's column brings one for each client, each with a row that ties it to the site."""
    rng = random.Random(1)
    opening = [rng.randint(20, 30) for _ in range(6)]
    serving = [[rng.randint(0, 30) for _ in range(5)] for _ in opening]
    m = pyo.ConcreteModel()
    m.columns = Generated()
    m.served = pyo.Constraint(range(5), rule=lambda m, j: m.columns == 1)
    offered = set()

    def pricer(prices):
        for i in set(range(6)) - offered:
            uses = [Column(serving[i][j], {m.served[j]: 1}, (i, j), integer=False) for j in range(5)]
            if prices.cost_weight * opening[i] + sum(min(0, prices.reduced_cost(use)) for use in uses) < -1e-6:
                ties = [Cut(lambda c, i=i, j=j: (c.data == (i, j)) - (c.data == i), upper=0) for j in range(5)]
                offered.add(i)
                best = min(uses, key=prices.reduced_cost)
                return best._replace(brings=[Column(opening[i], data=i, upper=1), *uses, *ties])

    def rule(point):
        for site, value in point.columns:
            if site.integer and value < 1 - 1e-6:

                def is_site(column, data=site.data):
                    return column.data == data

                yield Branching([[Cut(is_site, lower=1)], [Cut(is_site, upper=0)]])

    subsets = ([i for i in range(6) if mask >> i & 1] for mask in range(1, 64))
    optimum = min(sum(opening[i] for i in s) + sum(min(serving[i][j] for i in s) for j in range(5)) for s in subsets)
    result = BranchAndPrice(m, [pricer], [rule], smoothing=0).solve(gap=0)
    assert_reaches(result, optimum)
    assert len(result.master().generated.cut) == 5 * len(offered)


@pytest.mark.slow
def test_idle_columns_age_out():
    sizes = []
    for max_age in (1, 10**6):
        toy = Partition(2, items=13, sets=400)
        result = toy.driver(pricers=[toy.allowed], max_age=max_age, objective_step=1).solve(gap=0)
        sizes.append((len(result.master().generated.column), result.objective, result.status))
    assert sizes[0][0] < sizes[1][0] / 2
    assert sizes[0][1:] == pytest.approx(sizes[1][1:])


def test_a_start_and_a_heuristic_give_solutions():
    toy = Partition(0)
    worst = max(toy.solutions(), key=lambda solution: sum(map(toy.cost.get, solution)))
    chosen, value = [(toy.column(members), 1) for members in worst], sum(map(toy.cost.get, worst))
    assert toy.driver(iteration_limit=1).solve(start=chosen).objective == pytest.approx(value)
    assert toy.driver(heuristics=[lambda point: chosen], node_limit=1, **BARE).solve().objective == pytest.approx(value)
    with pytest.warns(UserWarning, match="not a solution"):
        assert_reaches(toy.driver().solve(start=chosen[1:], gap=0), toy.optimum())


def test_the_last_master_is_plain_pyomo():
    toy = Partition(0)
    result = toy.driver().solve(gap=0)
    master = result.master()
    pyo.SolverFactory("highs").solve(master)
    assert pyo.value(master.cost) == pytest.approx(toy.optimum())
    assert set(master.generated.data) >= {column.data for column, _ in result.columns}
    assert toy.m.component("generated") is None


def test_an_unbounded_master():
    m = pyo.ConcreteModel()
    m.columns = Generated()
    m.row = pyo.Constraint(expr=m.columns >= 1)
    assert BranchAndPrice(m, [lambda prices: Column(-1, {m.row: 1})]).solve().status == "unbounded"


def test_duals_far_above_the_first_penalty():
    m = pyo.ConcreteModel()
    m.columns, m.spare = Generated(), pyo.Var(bounds=(0, 1))
    m.row = pyo.Constraint(expr=m.columns >= 1)
    m.cost = pyo.Objective(expr=m.spare)
    offers = [Column(1, {m.row: 1e-3}, "cheap", integer=False, upper=1), Column(1e7, {m.row: 1}, "dear", integer=False)]
    result = BranchAndPrice(m, [lambda prices: offers], columns=offers[:1]).solve(gap=0)
    assert_reaches(result, 1 + 0.999e7)


@pytest.mark.parametrize("seed", range(5))
def test_cutting_stock_equals_its_compact_model(seed):
    rng, module = random.Random(seed), example("cutting_stock")
    order = (30, rng.sample(range(6, 18), 4), [rng.randint(1, 4) for _ in range(4)])
    result = module["cut_stock"](*order, **BARE)
    assert_reaches(result, module["compact"](*order, most=math.ceil(result.objective) + 1))


@pytest.mark.slow
def test_generalised_assignment_equals_its_compact_model():
    module, nodes = example("generalised_assignment"), 0
    for seed in range(6):
        data = module["instance"](3, 8, seed)
        result = module["assign"](*data, **BARE)
        assert_reaches(result, module["compact"](*data))
        nodes += result.nodes - 1
    assert nodes > 0
