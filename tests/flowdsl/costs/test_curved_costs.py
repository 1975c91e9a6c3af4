"""Smooth and custom costs, and their piecewise-linear stand-ins."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.costs import BPR, Custom, Kleinrock, Linearised, Quadratic

ARC = fd.Arc("L", "a", "b", 10, 3, attributes={"b": 0.5, "power": 2, "toll": 4, "length": 5})


@pytest.mark.parametrize(
    ("cost", "at_five"),
    [
        (Quadratic(), 0.75),
        (Kleinrock(), 1),
        (Kleinrock(None, 1.01, at_capacity=True), 3 * 0.1 / 5.1),
        (BPR(), 15 + 1.5 * 125 / 300),
        (BPR(system_optimum=True), 5 * 3 * (1 + 0.5 * 0.25)),
        (BPR(b=0, toll_weight=0.5, distance_weight=2), 5 * (3 + 2 + 10)),
        (Custom(lambda use: math.exp(use), per_capacity=True), math.exp(0.5)),
    ],
)
def test_values_tangents_and_least_points(cost, at_five):
    curve, loads = cost.curve(ARC, 10), np.linspace(0, 9.9, 991).tolist()
    assert curve(5) == pytest.approx(at_five)
    intercept, slope = curve.tangent(5)
    assert intercept + 5 * slope == pytest.approx(at_five)
    assert all(intercept + slope * load <= curve(load) + 1e-9 for load in loads)
    for price in (0, slope, 1.7 * slope):
        assert curve.cheapest(price, 0, 9.9)[1] == pytest.approx(min(curve(x) - price * x for x in loads), abs=1e-4)


def test_the_least_of_a_wavy_cost_is_bounded_from_below():
    curve = Custom(lambda load: load + 0.9 * math.sin(load)).curve(ARC, 10)
    true = min(curve(x) - x for x in np.linspace(0, 10, 10001).tolist())
    load, floor = curve.cheapest(1, 0, 10)
    assert not curve.convex
    assert true - 0.02 < floor <= true == pytest.approx(curve(load) - load, abs=1e-3)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda load: math.nan if load > 2 else 0, r"load of 2\.0.*arc 'L' is nan"),
        (lambda load: math.sqrt(2 - load) * 0, r"load of 2\.0.*arc 'L' raised ValueError"),
        (lambda load: -abs(load - 2), r"load of 2\.0.*arc 'L'.*must not decrease"),
        (lambda load: "dear", "load of 0.*arc 'L' raised"),
    ],
)
def test_a_faulty_function_is_reported_with_the_arc_and_the_load(function, words):
    with pytest.raises(fd.InputError, match=words):
        fd.ArcCost(fd.Routing(fd.Network([ARC], [("a", "b", 4)])), Custom(function))


@pytest.mark.parametrize("cost", [Quadratic(), Kleinrock(2, 1.01, at_capacity=True), Custom(math.log1p)])
def test_linearised_keeps_its_error(cost):
    true, chords = cost.curve(ARC, 10), Linearised(cost, absolute=1e-4, relative=1e-2).curve(ARC, 10)
    errors = [abs(chords(x) - true(x)) / (1e-4 + 1e-2 * true(x)) for x in np.linspace(0, 10, 2001).tolist()]
    assert 0.2 < max(errors) <= 1.001
    assert chords.convex == true.convex


@pytest.mark.parametrize("formulation", ["BM1", "BM2", "SM", "pattern"])
def test_a_cost_at_zero_load_survives_linearising(formulation):
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(fd.Network([("a", "b", 4), ("b", "a", 4)], [("a", "b", 2)]))
    m.cost = fd.ArcCost(m.routing, Linearised(Kleinrock(1, 2, at_capacity=True), relative=1e-3))
    m.goal = pyo.Objective(expr=m.cost.total)
    solution = fd.solve(m, formulation)
    assert (solution.status, solution.bound) == ("optimal", pytest.approx(4 / 6 + 4 / 8, rel=2e-3))


@pytest.mark.parametrize(
    "make",
    [lambda: Kleinrock(pole=0), lambda: Kleinrock(at_capacity=True), lambda: Custom(3), lambda: Linearised(BPR())],
)
def test_bad_arguments(make):
    with pytest.raises(fd.InputError):
        make()
