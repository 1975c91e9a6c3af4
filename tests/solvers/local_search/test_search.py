import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import flowdsl as fd
from flowdsl.solvers.local_search.search import Search
from tests.solvers.local_search.reference import (
    Goal,
    all_paths,
    compiled,
    full_layer,
    make_layer,
    optimum,
    tiny_layer,
    value_of,
)

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")

OVERFLOW = Goal(overflow_weight=1.0)
COST = np.array([3.0, 1, 4, 1, 5, 9, 2, 6, 0, 3, 5])
PRICE = np.array([20.0, 0, 35, 9])
GOALS = {
    "overflow": lambda capacity: OVERFLOW,
    "overflow within limits": lambda capacity: Goal(overflow_weight=2.0, limit=capacity + 2),
    "allowance and cost": lambda capacity: Goal(overflow_weight=9.0, overflow_allowed=2.5, linear=COST),
    "congestion": lambda capacity: Goal(congestion_weight=1.0),
    "congestion and cost": lambda capacity: Goal(congestion_weight=40.0, linear=COST),
    "feasibility": lambda capacity: Goal(limit=capacity),
    "linear": lambda capacity: Goal(limit=capacity, linear=COST),
    "quadratic": lambda capacity: Goal(limit=capacity, scale=COST / capacity**2),
    "root": lambda capacity: Goal(scale=COST, power=0.5),
    "pole": lambda capacity: Goal(delay=1.0, pole=capacity + 1),
    "convex": lambda capacity: Goal(tables=[[(0, 0, 1), (c / 3, -c, 4), (c, -67 * c, 70)] for c in capacity]),
    "fixed charge": lambda capacity: Goal(limit=2 * capacity, tables=[[(0, 0, 0), (0, c, 0.1)] for c in COST]),
    "steps": lambda capacity: Goal(tables=[[(0, 0, 0), (0, c, 0), (4, 3 * c, 0), (8, 7 * c, 1)] for c in COST]),
    "discount": lambda capacity: Goal(tables=[[(0, 0, c), (5, 0, c / 4)] for c in COST]),
    "falling": lambda capacity: Goal(tables=[[(0, c, -1), (c, -2 * c, 2)] for c in capacity]),
    "rejection": lambda capacity: Goal(limit=capacity / 1.5, rejection=PRICE),
    "rejection and cost": lambda capacity: Goal(limit=capacity, rejection=PRICE, linear=COST / 2),
    "rejection and charge": lambda capacity: Goal(rejection=PRICE, tables=[[(0, 0, 0), (0, 4 * c, 0)] for c in COST]),
    "rejection and all": lambda capacity: Goal(capacity + 3, 4.0, 1.0, 10.0, PRICE, scale=0.1, power=1.5),
}


def searched(layer, goal, iterations=20_000, **keywords):
    search = Search(compiled(layer, goal), **keywords)
    search.advance(iterations)
    if search.best_value < math.inf:
        assert search.best_value == pytest.approx(value_of(layer, goal, search.best_paths()), rel=1e-9)
    return search


@pytest.mark.parametrize("kind", GOALS)
@pytest.mark.mostly_slow
def test_finds_the_optimum_of_tiny_instances(kind):
    for seed in range(6):
        layer = tiny_layer(seed, optional="rejection" in kind)
        goal = GOALS[kind](layer.capacity)
        search, best = searched(layer, goal, seed=seed), optimum(layer, goal)
        assert search.best_value == pytest.approx(best), seed
        assert search.lower_bound <= best + 1e-9
        if best < math.inf:
            assert all(path in all_paths(layer, k) for k, path in enumerate(search.best_paths()))


@pytest.mark.parametrize("goal", [OVERFLOW, Goal(limit=1000.0), Goal(congestion_weight=1.0)])
def test_fills_saturated_cuts_exactly_and_knows_that_it_is_done(goal):
    search = searched(full_layer(0), goal, iterations=300_000)
    assert search.finished
    assert search.best_value == search.lower_bound == goal.congestion_weight
    assert 0 < search.iterations < 300_000


@pytest.mark.parametrize("scale", [1e-6, 0.1, 1 / 3, 1e9])
def test_units_do_not_change_the_paths(scale):
    plain, scaled = (searched(full_layer(1, scale=factor), OVERFLOW, 300_000) for factor in (1.0, scale))
    assert scaled.best_value == 0
    assert scaled.best_paths() == plain.best_paths()


def test_amounts_with_no_common_divisor_fill_an_arc_exactly():
    amounts = np.random.default_rng(0).random(9)
    layer = make_layer([(0, 1, amounts[:4].sum()), (0, 1, amounts[4:].sum())], [(0, 1, x) for x in amounts])
    assert searched(layer, Goal(limit=layer.capacity)).best_value == 0


@pytest.mark.parametrize("goal", [Goal(limit=1100.0, scale=1.0), Goal(congestion_weight=1.0, linear=1e-6)])
def test_answer_depends_on_the_seed_but_not_on_slices_or_threads(goal):
    problem = compiled(full_layer(2), goal)

    def run(seed, slices):
        search = Search(problem, seed)
        for size in slices:
            search.advance(size)
        assert search.iterations == 12_000
        return search.best_value, search.best_paths()

    with ThreadPoolExecutor(2) as pool:
        whole, sliced, other = pool.map(run, [5, 5, 6], [[12_000], [1, 999] + [11] * 1000, [12_000]])
    assert whole == sliced != other


def test_stops_at_the_deadline():
    search = searched(full_layer(0), Goal(scale=1.0), iterations=10)
    search.advance(None, time.monotonic() - 1)
    assert search.iterations == 10
    search.advance(None, time.monotonic() + 0.05)
    assert search.iterations > 10


def test_start_is_kept_where_it_is_allowed():
    arcs = [(0, 1, 9), (1, 2, 9), (0, 2, 9), (1, 0, 9)]
    layer = make_layer(arcs, [(0, 2, 1)] * 6, banned={1: [1]}, max_hops={2: 1})
    search = Search(compiled(layer, Goal(linear=1.0)), start=[(0, 1), (0, 1), (0, 1), (0, 3, 2), (0,), None])
    assert search.best_paths() == [(0, 1)] + [(2,)] * 5
    assert search.best_value == 7
    with pytest.raises(ValueError, match="1 paths for 6 demands"):
        Search(compiled(layer, OVERFLOW), start=[None])


@pytest.mark.parametrize("goal", [OVERFLOW, Goal(congestion_weight=1.0), Goal(delay=1.0, pole=np.array([9, 0, 9, 9]))])
def test_loops_zero_capacities_zero_amounts_and_empty_paths(goal):
    layer = make_layer([(0, 0, 9), (0, 1, 0), (0, 1, math.inf), (1, 2, 4)], [(0, 2, 3), (1, 1, 50), (1, 2, 0)])
    assert searched(layer, goal).best_paths() == [(2, 3), (), (3,)]


def test_both_directions_share_an_undirected_arc():
    layer = make_layer([(0, 1, 5)], [(0, 1, 4), (1, 0, 3)], undirected=[0])
    search = searched(layer, OVERFLOW)
    assert (search.best_value, search.best_paths()) == (2, [(0,), (1,)])


def test_hop_limit_keeps_a_dearer_but_shorter_start_of_a_path():
    layer = make_layer([(0, 1, 9), (1, 2, 9), (0, 2, 9), (2, 3, 9), (3, 4, 9), (2, 4, 9)], [(0, 4, 1)], max_hops={0: 3})
    assert Search(compiled(layer, Goal(linear=np.array([1.0, 1, 5, 1, 1, 50])))).best_paths() == [(2, 3, 4)]


@pytest.mark.parametrize("arcs", [[], [(0, 1, 1)]])
def test_no_demands(arcs):
    search = searched(make_layer(arcs, []), Goal(overflow_weight=1.0, tables=[[(0, 2, 1)]] * len(arcs)))
    assert (search.finished, search.best_value, search.best_paths()) == (True, 2 * len(arcs), [])


@pytest.mark.parametrize(
    "restriction", [{"inactive": [1]}, {"ends_only": [1]}, {"max_hops": {1: 1}}, {"banned": {1: [0]}}]
)
def test_demand_with_no_path_is_reported_or_rejected(restriction):
    arcs, demands = [(0, 1, 9), (1, 2, 9)], [(0, 1, 1), (0, 2, 1)]
    search = searched(make_layer(arcs, demands, **restriction), OVERFLOW)
    assert (search.unroutable, search.best_value, search.finished) == ([1], math.inf, True)
    search = searched(make_layer(arcs, demands, optional=True, **restriction), Goal(rejection=5.0))
    assert (search.unroutable, search.best_value, search.best_paths()) == ([], 5, [(0,), None])


@pytest.mark.parametrize(
    "make",
    [
        lambda: fd.costs.Quadratic(-1.0),
        lambda: fd.costs.BPR(power=-1.0),
        lambda: fd.costs.Segments((fd.costs.Segment(1, 2, 0, 0),)),
        lambda: fd.Network([(0, 1, math.nan)]),
    ],
)
def test_what_the_search_cannot_mean_is_refused_before_it(make):
    with pytest.raises(fd.InputError, match="must"):
        make()
