"""What a user of `fd.DantzigWolfe` sees: detection, pricers of one's own, results and refusals."""

import itertools
import random

import numpy as np
import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.solvers.backends import SOLVERS, installed_solvers
from flowdsl.solvers.decomposition.rules import Rules
from flowdsl.solvers.driver import PricerError
from flowdsl.solvers.kernels.packing import knapsack, stable_set
from tests.needs import optional
from tests.solvers.decomposition.test_against_compact import compact, general, random_model

SIZES = [4, 4, 4, 4, 4, 7]  # at most two in a bin of 10, and the last alone: the bound is 3.5, and the optimum 4


def packing(sizes=SIZES, bins=5):
    m = pyo.ConcreteModel()
    m.bin = pyo.Block(range(bins))
    for each in m.bin.values():
        each.used, each.holds = pyo.Var(domain=pyo.Binary), pyo.Var(range(len(sizes)), domain=pyo.Binary)
        each.fits = pyo.Constraint(expr=sum(size * each.holds[i] for i, size in enumerate(sizes)) <= 10 * each.used)
    m.packed = pyo.Constraint(range(len(sizes)), rule=lambda m, i: sum(each.holds[i] for each in m.bin.values()) == 1)
    m.goal = pyo.Objective(expr=sum(each.used for each in m.bin.values()))
    return m


def assignment(listed):
    draw, m = random.Random(1), pyo.ConcreteModel()
    m.x = pyo.Var(range(3), range(9), domain=pyo.Binary)
    fits = [sum(draw.randint(3, 9) * m.x[k, j] for j in range(9)) <= 19 for k in range(3)]
    done = [sum(m.x[:, j]) == 1 for j in range(9)]
    if listed:
        m.rows = pyo.ConstraintList(rule=lambda _: iter(draw.sample(fits + done, 12)))
    else:
        m.fits, m.done = (pyo.Constraint(range(len(rows)), rule=dict(enumerate(rows))) for rows in (fits, done))
    m.goal = pyo.Objective(expr=sum(draw.randint(1, 20) * x for x in m.x.values()))
    return m


def test_the_solution_has_its_values_bound_tree_and_master():
    m = packing()
    assert fd.solve(m, fd.DantzigWolfe(m.bin), relax=True).objective == pytest.approx(3.5)
    found = fd.solve(m, fd.DantzigWolfe(list(m.bin.values())))
    assert (found.status, found.objective, pyo.value(m.goal)) == ("optimal", 4, 4)
    assert "5 parts, all identical, with 6 linking constraints" in str(found) and "a knapsack" in str(found)
    master = found.master()
    assert {"bin[0].used": 1.0, "bin[0].holds[5]": 1.0} in master.generated.data
    assert compact(master) == pytest.approx(4)
    with pytest.raises(fd.InputError, match="model with a Routing"):
        found.write("nowhere.json")
    optional("matplotlib").use("agg")
    assert len(found.plot.matrix().patches) == 6
    assert found.plot.tree() and found.plot.bounds()
    optional("matplotlib.pyplot").close("all")


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (packing, "From the blocks bin: 5 parts"),
        (lambda: assignment(False), "names and indices: 3 parts, with 9 linking constraints"),
        (lambda: assignment(True), "From the matrix: 3 parts, with 9 linking constraints"),
    ],
)
def test_the_parts_are_found(make, said):
    m = make()
    found = fd.solve(m, "dantzig-wolfe")
    assert said in found.notes[0]
    assert found.objective == pytest.approx(compact(m))


@pytest.mark.parametrize(
    "name", [name for name in installed_solvers() if SOLVERS[name].duals and SOLVERS[name].integer]
)
@pytest.mark.mostly_slow
def test_any_solver_holds_the_master_and_the_parts(name):
    m = packing()
    assert fd.solve(m, "dantzig-wolfe", solver=name, options={"kernels": False, "compact": False}).objective == 4


def cheapest_bin(part, costs):
    fitting = (
        own for count in range(3) for own in itertools.combinations(range(6), count) if sum(SIZES[i] for i in own) <= 10
    )
    solutions = [[], *([part.used, *(part.holds[i] for i in own)] for own in fitting)]
    return [min(solutions, key=lambda solution: sum(costs[variable] for variable in solution))]


@pytest.mark.parametrize("identical", [True, False])
def test_an_exact_pricer_needs_to_know_nothing_of_branching(identical):
    m = packing(bins=4)
    m.goal.expr = sum((1 + 0.1 * 3.14159) * each.used for each in m.bin.values())  # so that no bound is rounded
    options = {"diving": False, "compact": False, "identical": identical}
    found = fd.solve(m, fd.DantzigWolfe(m.bin, cheapest_bin, exact=True), options=options)
    assert (found.status, found.objective) == ("optimal", pytest.approx(4 * 1.314159))
    assert "the pricer cheapest_bin" in found.notes[0]


def test_a_pricer_that_misses_columns_proves_nothing_wrong():
    m = packing(bins=6)
    found = fd.solve(
        m, fd.DantzigWolfe(m.bin, lambda part, costs: [[(part.used, 1), (part.holds[i], 1)] for i in range(6)])
    )
    assert (found.status, found.objective) == ("optimal", 4)


@pytest.mark.parametrize(
    ("pricer", "message"),
    [
        (lambda part, costs: [list(costs)], "violates the bounds or constraints"),
        (lambda part, costs: [[part.model().bin[1].used]], r"bin\[1\].used"),
        (lambda part, costs: 3, "list of solutions"),
    ],
)
def test_a_faulty_pricer_is_named(pricer, message):
    m = packing()
    with pytest.raises(PricerError, match=message):
        fd.solve(m, fd.DantzigWolfe(m.bin, pricer))


def test_a_ranked_objective_goes_level_by_level():
    m = packing()
    m.del_component(m.goal)
    m.goal = fd.Ranked(sum(each.used for each in m.bin.values()), sum(k * each.used for k, each in m.bin.items()))
    assert fd.solve(m, "dantzig-wolfe").levels == [4, 6]


def test_what_it_cannot_take_is_named():
    m = packing()
    with pytest.raises(fd.InputError, match="must be blocks"):
        fd.DantzigWolfe(m.packed)
    with pytest.raises(fd.Unsupported, match="not by reroute"):
        fd.solve(m, "dantzig-wolfe", "reroute")
    with pytest.raises(fd.Unsupported, match="takes no Routing, such as routing"):
        fd.solve(fd.model(fd.examples.load("islands"), "linear"), "dantzig-wolfe")
    m.bin[2].free = pyo.Var()
    m.bin[2].above = pyo.Constraint(expr=m.bin[2].free >= m.bin[2].used)
    m.limit, m.goal.expr = pyo.Constraint(expr=m.bin[2].free <= 1), m.goal.expr - m.bin[2].free
    with pytest.raises(fd.Unsupported, match=r"bin\[2\] is unbounded"):
        fd.solve(m, "dantzig-wolfe", options={"compact": False, "smoothing": 0})
    m.bent = pyo.Constraint(expr=m.bin[2].free ** 2 <= 1)
    with pytest.raises(fd.Unsupported, match="constraint bent"):
        fd.solve(m, "dantzig-wolfe")


@pytest.mark.parametrize("seed", range(12))
def test_branching_on_boxes_is_complete_on_its_own(seed, monkeypatch):
    monkeypatch.setattr(Rules, "all", property(lambda rules: [rules.on_variables, rules.on_boxes]))
    m, unit = random_model(general, seed)
    found = fd.solve(m, "dantzig-wolfe", gap=1e-7, options={"diving": False, "compact": False})
    assert found.status in ("optimal", "infeasible")
    assert found.objective == pytest.approx(compact(m), abs=1e-5 * unit)


@pytest.mark.parametrize("seed", range(20))
def test_the_kernels_agree_with_enumeration(seed):
    random_ = np.random.default_rng(seed)
    profit, weight, conflict = random_.random(10), 3000 * random_.random(10), np.triu(random_.random((10, 10)) < 0.3, 1)
    conflict |= conflict.T
    sets, taken = np.array(list(itertools.product([False, True], repeat=10))), np.zeros(10, bool)
    stable = ~((sets @ conflict) & sets).any(axis=1)
    assert stable_set(profit, conflict, 100, taken) == pytest.approx([(sets[stable] @ profit).max()] * 2)
    best = (sets[stable & (sets @ weight <= 5000)] @ profit).max()
    assert (*knapsack(profit, weight, 5000.0, conflict, 100, taken), profit @ taken) == pytest.approx([best] * 3)


def generators(sizes=(40, 55, 63, 34)):
    """Each is off, or runs at four fifths of its size or more. Only the rows bound its output."""
    m = pyo.ConcreteModel()
    m.unit = pyo.Block(range(len(sizes)))
    for each, size in zip(m.unit.values(), sizes, strict=True):
        each.size, each.on, each.output = size, pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.NonNegativeReals)
        each.most = pyo.Constraint(expr=each.output <= size * each.on)
        each.least = pyo.Constraint(expr=each.output >= 0.8 * size * each.on)
    m.met = pyo.Constraint(expr=sum(each.output for each in m.unit.values()) == 105)
    m.goal = pyo.Objective(expr=sum(3 * each.on + (2 + 1.7 * k) * each.output for k, each in m.unit.items()))
    return m


@pytest.mark.parametrize("empty", [[[]], []], ids=["all solutions", "the empty one left out"])
def test_an_exact_pricer_on_variables_with_no_bounds(empty):
    def pricer(part, costs):
        return [[part.on, (part.output, share * part.size)] for share in (0.8, 1)] + empty

    m = generators()
    found = fd.solve(m, fd.DantzigWolfe(m.unit, pricer, exact=True), options={"diving": False, "compact": False})
    assert (found.status, found.objective) == ("optimal", pytest.approx(compact(m)))


@pytest.mark.parametrize("smoothing", ["auto", 0])
def test_tiny_costs_that_only_columns_have(smoothing):
    m, options = packing(), {"smoothing": smoothing, "compact": False}
    m.goal.expr = 1e-9 * m.goal.expr
    found = fd.solve(m, "dantzig-wolfe", options=options)
    assert (found.status, 1e9 * found.objective) == ("optimal", pytest.approx(4))

    for row in m.packed.values():
        row.set_value(row.body <= 1)
    m.goal.expr = -1e-9 * sum(each.holds[i] for each in m.bin.values() for i in range(6))
    found = fd.solve(m, "dantzig-wolfe", options=options)
    assert (found.status, 1e9 * found.objective) == ("optimal", pytest.approx(-6))


def lot_sizing(big_m=300, penalty=0):
    draw, m, periods = random.Random(0), pyo.ConcreteModel(), range(3)
    m.item, goal = pyo.Block(range(3)), 0
    for each in m.item.values():
        each.made, each.stock = (pyo.Var(periods, domain=pyo.NonNegativeReals) for _ in range(2))
        each.set_up, each.rows = pyo.Var(periods, domain=pyo.Binary), pyo.ConstraintList()
        for t in periods:
            each.rows.add((each.stock[t - 1] if t else 0) + each.made[t] == draw.randint(10, 60) + each.stock[t])
            each.rows.add(each.made[t] <= big_m * each.set_up[t])
        goal += draw.randint(50, 200) * sum(each.set_up.values()) + sum(each.stock.values()) + penalty * each.stock[2]
    m.hours = pyo.Constraint(
        periods, rule=lambda m, t: sum(i.made[t] + 10 * i.set_up[t] for i in m.item.values()) <= 190
    )
    m.goal = pyo.Objective(expr=goal)
    return m


@pytest.mark.parametrize("large", [{"big_m": 1e9}, {"big_m": 1e12}, {"penalty": 1e10}, {"penalty": 1e12}], ids=str)
@pytest.mark.mostly_slow
def test_a_needlessly_large_number_in_a_part(large):
    found = fd.solve(lot_sizing(**large), "dantzig-wolfe", options={"compact": False})
    assert (found.status, found.objective) == ("optimal", pytest.approx(compact(lot_sizing())))


@pytest.mark.parametrize("big_m", [1e7, 1e9])
@pytest.mark.slow
def test_a_big_m_that_only_the_objective_limits(big_m):
    def with_overtime(m):
        m.overtime = pyo.Var(range(3), domain=pyo.NonNegativeReals)
        for t, row in m.hours.items():
            row.set_value(row.body <= 130 + m.overtime[t])
        m.goal.expr += 4 * sum(m.overtime.values())
        return m

    m = with_overtime(lot_sizing(big_m))
    found = fd.solve(m, "dantzig-wolfe", options={"compact": False})
    assert (found.status, found.objective) == ("optimal", pytest.approx(compact(with_overtime(lot_sizing()))))


def test_the_relaxation_needs_a_big_m_that_its_own_part_limits():
    m, small = lot_sizing(1e9), lot_sizing()
    with pytest.raises(fd.Unsupported, match=r"item\[0\] has the big-M 1e\+09"):
        fd.solve(m, "dantzig-wolfe", relax=True)
    for each in m.item.values():
        each.made.setub(300)
    bounds = [fd.solve(each, "dantzig-wolfe", relax=True, gap=1e-7).objective for each in (m, small)]
    assert bounds[0] == pytest.approx(bounds[1])


def test_bins_of_several_sizes_are_counted_before_pairs_are_branched_on():
    draw, kinds = random.Random(4), [(100, 100), (120, 118), (150, 143)]
    sizes = [draw.randint(20, 70) for _ in range(draw.randint(18, 24))]
    m = packing(sizes, 27)
    for k, each in m.bin.items():
        each.fits.set_value(sum(size * each.holds[i] for i, size in enumerate(sizes)) <= kinds[k % 3][0] * each.used)
    m.goal.expr = sum(kinds[k % 3][1] * each.used for k, each in m.bin.items())
    found = fd.solve(m, "dantzig-wolfe", options={"node_limit": 300})
    assert found.status == "optimal"
    assert found.tree[1].branch.startswith("the sum of bin[") and ".used" in found.tree[1].branch
