"""The compiled Lagrangian bound and its tree, against enumeration and against `pattern` on the driver."""

import itertools
import math
import random

import numpy as np
import pytest

import flowdsl as fd
from flowdsl.solvers.bounds.patterns import branching
from flowdsl.solvers.bounds.patterns.relaxation import Span
from flowdsl.solvers.bounds.patterns.sets import TAKEN, best_set, make_workspace
from flowdsl.solvers.kernels.curves import ConvexCurves
from flowdsl.solvers.local_search import proposals
from flowdsl.solvers.methods import lagrangian
from tests.flowdsl.small import priced
from tests.models.costs.test_convex import enumerated, model, network
from tests.oracle import assert_solved, random_case

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")

SHAPES = [  # linear, scale, power, delay, pole and limit; lines; and the same cost written out
    ((0.5, 0.1, 2, 0, math.inf, 30), [(0, 0, 0)], lambda load: 0.5 * load + 0.1 * load**2),
    ((0, 0.01, 3.5, 0, math.inf, 99), [(0, 0, 0)], lambda load: 0.01 * load**3.5),
    ((0, 0, 2, 9, 21, 20.99), [(0, 0, 0)], lambda load: 9 * load / (21 - load)),
    ((0, 0, 2, 0, math.inf, 40), [(0, 0, 1), (8, -8, 2), (15, -128, 10)], lambda x: max(x, 2 * x - 8, 10 * x - 128)),
    ((1, 0, 2, 0, math.inf, 17), [(0, 0, 0)], lambda load: load),
]


@pytest.mark.parametrize("states", [1, 1000])
@pytest.mark.parametrize(("terms", "lines", "cost"), SHAPES)
@pytest.mark.mostly_slow
def test_the_best_set_equals_enumeration_and_a_short_search_still_bounds_it(terms, lines, cost, states):
    curves, room, rng = (
        ConvexCurves(np.array([(*terms, 0)], float), np.array([lines], float)),
        make_workspace(9, states),
        random.Random(1),
    )
    for trial in range(40):
        weights = np.array([rng.randint(1, 5) if trial % 2 else rng.uniform(0.1, 9) for _ in range(9)], float)
        profits = weights * [rng.choice([0, 2, 2, rng.uniform(0.5, 4)]) for _ in weights]

        def value(chosen, weights=weights, profits=profits):
            load = weights @ chosen
            return cost(load) - profits @ chosen if load <= terms[-1] else math.inf

        least = min(map(value, itertools.product((0, 1), repeat=9)))
        floor, found = best_set(curves, 0, weights, profits, np.array([rng.uniform(0, 5)]), 0.0, 0.0, room)
        reached = value(room.whole[TAKEN, :9]) if found else 0.0
        assert floor <= least + 1e-9 and reached <= 0
        assert states == 1 or (floor, reached) == pytest.approx((least, least), abs=1e-9)


def switch_off_the_search(monkeypatch):
    for module in (proposals, lagrangian):
        monkeypatch.setattr(module, "NODE_MOVES", 0)


@pytest.fixture(params=["with the search", "alone"])
def search(request, monkeypatch):
    """Alone, the tree has to find the solutions too, so a bound that cuts off the optimum shows."""
    if request.param == "alone":
        switch_off_the_search(monkeypatch)


@pytest.mark.parametrize("name", ["quadratic", "kleinrock", "paper", "bpr"])
@pytest.mark.mostly_slow
def test_curved_costs_equal_enumeration(name, search):
    for seed in range(12):
        net = network(seed, [1, 1e-6, 1e9][seed % 3])
        solution, optimum = fd.solve(model(net, name), method="lagrangian", gap=1e-7), enumerated(net, name)
        assert solution.status == ("optimal" if optimum < math.inf else "infeasible"), seed
        if optimum < math.inf:
            assert solution.objective == pytest.approx(optimum, rel=1e-6)
            assert solution.bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("kind", ["convex", "linear", "allowed", "infeasible"])
@pytest.mark.mostly_slow
def test_piecewise_costs_equal_enumeration(kind, search):
    cases = (random_case(seed, kind, scale=[1, 1e-5, 1e8][seed % 3]) for seed in range(30))
    for case in (case for case in cases if case.spec.periods == 1):
        assert_solved(case, fd.solve(case.model(), method="lagrangian", gap=1e-7))


@pytest.mark.parametrize("cost", [fd.costs.Kleinrock(), fd.costs.Quadratic()])
@pytest.mark.slow
def test_branching_on_loads_equals_enumeration(cost, monkeypatch):
    made, learn = [], branching.Brancher.learn
    switch_off_the_search(monkeypatch)
    monkeypatch.setattr(branching, "LOADS", 1e9)
    monkeypatch.setattr(branching.Brancher, "learn", lambda self, *given: made.append(given[0]) or learn(self, *given))
    choices = np.array(list(itertools.product(range(3), repeat=8)))[:, None] == np.arange(3)[:, None]
    for seed in range(20):
        rng, unit = random.Random(seed), [1, 1 / 3, 1e7][seed % 3]
        amounts = np.array([rng.randint(20, 60) * unit for _ in range(8)])
        room = [amounts.sum() * rng.uniform(0.36, 0.45) for _ in range(3)]
        arcs = [("s", "t", each, rng.randint(1, 3)) for each in room]
        m = priced(cost, fd.Network(arcs, [("s", "t", amount) for amount in amounts]))
        loads = np.unique(choices @ amounts, axis=0).tolist()
        fitting = (own for own in loads if all(load <= c.limit for c, load in zip(m.cost.curves, own, strict=True)))
        best = min((sum(c(x) for c, x in zip(m.cost.curves, own, strict=True)) for own in fitting), default=None)
        solution = fd.solve(m, method="lagrangian", gap=1e-7)
        assert solution.status == ("infeasible" if best is None else "optimal"), seed
        assert best is None or (solution.objective == pytest.approx(best, 1e-6) and solution.bound <= best * (1 + 1e-9))
    assert any(isinstance(decision, Span) for decision in made)


def test_branching_on_a_load_does_not_go_on_for_ever(monkeypatch):
    monkeypatch.setattr(branching, "LOADS", 1e9)
    for seed in range(25):
        rng = random.Random(seed)
        demands = [(*rng.sample(range(4), 2), rng.uniform(3, 9)) for _ in range(13)]  # with no common unit
        room = 0.51 * sum(amount for *_, amount in demands)
        ring = [{"tail": v, "head": (v + 1) % 4, "capacity": room, "undirected": True} for v in range(4)]
        m = fd.model(fd.Network(ring, demands), "kleinrock")
        assert fd.solve(m, method="lagrangian", options={"node_limit": 400}).stopped_by == "finished", seed


def test_the_root_reaches_the_bound_of_pattern():
    m = fd.model(fd.examples.load("islands"), "kleinrock")
    inner, pattern = (fd.solve(m, name, relax=True).bound for name in ("inner", "pattern"))
    root = fd.solve(m, method="lagrangian", gap=0, options={"node_limit": 1})
    assert inner + 0.95 * (pattern - inner) <= root.bound <= pattern * (1 + 1e-6)


def test_overflow_is_a_convex_cost_unless_it_has_an_allowance(search):
    cases = [case for seed in range(30) if (case := random_case(seed, "overflow")).spec.periods == 1]
    plain, allowing = ([case for case in cases if bool(case.spec.allowance) == allows] for allows in (False, True))
    assert plain and allowing
    for case in plain:
        assert_solved(case, fd.solve(case.model(), method="lagrangian", gap=1e-7))
    for case in allowing:
        with pytest.raises(fd.Unsupported, match="overflow with an allowance"):
            fd.solve(case.model(), method="lagrangian")


@pytest.mark.parametrize(
    ("kind", "words"), [("concave", "not convex"), ("design", "not convex"), ("congestion", "minimax")]
)
def test_refusals(kind, words):
    case = next(case for seed in range(9) if (case := random_case(seed, kind)).spec.periods == 1)
    with pytest.raises(fd.Unsupported, match=words):
        fd.solve(case.model(), method="lagrangian")


@pytest.mark.parametrize("other", [fd.costs.Linear(0.02), fd.costs.PiecewiseLinear([4], [0.01, 0.3])])
def test_arcs_may_have_costs_of_different_kinds(other):
    network = fd.Network(
        [("s", "t", 10, 1), ("s", "t", 12, 2), ("s", "t", 9, 1)], [("s", "t", x) for x in (2, 3, 3, 5)]
    )
    m = priced([fd.costs.Quadratic(), fd.costs.Kleinrock(), other], network)
    best = min(
        sum(
            curve(sum(x for x, b in zip((2, 3, 3, 5), arcs, strict=True) if b == a))
            for a, curve in enumerate(m.cost.curves)
        )
        for arcs in itertools.product(range(3), repeat=4)
    )
    solution = fd.solve(m, method="lagrangian")
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(best, rel=1e-4))
    assert solution.bound <= best + 1e-9
