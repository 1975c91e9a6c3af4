"""Numbers of very different sizes in one model must not decide the answer."""

import dataclasses
import math
import random

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.solvers.backends import installed_solvers
from tests.oracle import assert_solved, random_case
from tests.oracle.spec import Curve

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")


def mixed_amounts(rng, seed):
    """Demands that differ by a factor of a million."""
    case = random_case(seed, rng.choice(["linear", "overflow", "congestion", "rejection", "ranked"]))
    spec, size = case.spec, 10 ** rng.randint(3, 6)
    for k, trip in enumerate(spec.trips):
        if k % 2:
            spec.trips[k] = trip._replace(amount=[amount * size for amount in trip.amount])
    for link in spec.links:
        link.capacity[:] = [capacity * size + rng.choice([0, 0, 3, 9]) for capacity in link.capacity]
    return case, case.model()


def huge_capacities(rng, seed):
    """A large number in place of an unlimited capacity."""
    case = random_case(seed, rng.choice(["linear", "overflow", "congestion", "concave"]), rng.choice([1, 1, None]))
    for link in rng.sample(case.spec.links, 2):
        link.capacity[:] = [10 ** rng.choice([6, 9, 12, 18])] * case.spec.periods
    return case, case.model()


def huge_costs(rng, seed):
    """A large cost in place of a ban."""
    case = random_case(seed, rng.choice(["linear", "convex", "design", "rejection"]))
    for a in rng.sample(range(len(case.spec.links)), 2):
        case.spec.curves[a] = Curve([0, math.inf], [10 ** rng.choice([6, 9, 12])], [0])
    return case, case.model()


def other_big_ms(rng, seed):
    """The rows of a design problem, in the other ways in which people write them."""
    style = seed % 4
    case = random_case(seed, "big-m", 1 if style == 3 else rng.choice([1, None]), rng.choice([1, 1, 1e-3, 1e6]))
    m, big = case.model(), 10.0 ** rng.choice([6, 9, 12, 12]) * case.scale
    m.rows.deactivate()
    m.closed, m.bought = pyo.Var(range(3), domain=pyo.Binary), pyo.Var(range(6), domain=pyo.NonNegativeReals)
    m.spare = pyo.Var(range(6), domain=pyo.NonNegativeReals)
    m.other = pyo.ConstraintList()
    for j, (_, terms, _) in enumerate(case.spec.rows):
        load, is_open = (case.variable(m, *symbol) for symbol in terms)
        if style == 0:
            m.other.add(m.closed[is_open.index()] + is_open == 1)
            m.other.add(load <= big * (1 - m.closed[is_open.index()]))
        elif style == 3:  # nothing but the big-M bounds the spare capacity
            m.other.add(load + m.spare[j] == m.bought[j])
            m.other.add(m.bought[j] <= big * is_open)
        else:
            m.other.add(load <= m.bought[j])
            m.other.add(m.bought[j] <= big * is_open if style == 1 else m.bought[j] / big <= is_open)
    return case, m


def big_m_on_a_total(rng, seed):
    """A fee that is due if the cost is above a budget."""
    case = random_case(seed, rng.choice(["convex", "overflow", "congestion"]), rng.choice([1, 1, None]))
    spec, budget = case.spec, rng.choice([0.8, 1.2]) * (case.optimum or 0)
    (total,) = spec.levels[0]
    spec.binaries, spec.levels[0]["open", 0] = 1, 7
    spec.rows.append((-math.inf, {total: 1, ("open", 0): -(10.0 ** rng.choice([6, 9, 12]))}, budget))
    case = dataclasses.replace(case)
    return case, case.model()


DISTORTIONS = [mixed_amounts, huge_capacities, huge_costs, other_big_ms, big_m_on_a_total]


@pytest.mark.parametrize("distort", DISTORTIONS)
@pytest.mark.mostly_slow
def test_against_the_oracle(distort):
    for seed in range(8):
        case, m = distort(random.Random(seed), seed)
        assert_solved(case, fd.solve(m, method="direct", gap=1e-6))


@pytest.mark.skipif("cbc" not in installed_solvers(), reason="needs cbc")
def test_a_false_proof_of_cbc_is_refuted():
    case = random_case(5029, "overflow", paths=2, rows=True)
    assert_solved(case, fd.solve(case.model(), method="direct", solver="cbc", gap=1e-6))


def test_the_optimum_is_found_below_what_a_solver_can_resolve():
    """The rejected amount is a difference of terms near 1e17 here, so a solver cannot tell an objective of 1 from 2."""
    m = pyo.ConcreteModel()
    network = fd.Network([("s", "t", 9e6), ("s", "t", 7e6)], [("s", "t", 7e6 + 0.1), ("s", "t", 3.3), ("s", "t", 5e6)])
    m.routing = fd.Routing(network, optional=True)
    m.congestion, m.rejected = fd.Congestion(m.routing), fd.Rejection(m.routing)
    m.goal = pyo.Objective(expr=m.congestion.total + 1e10 * m.rejected.total)
    solution = fd.solve(m, method="direct")
    assert solution.bound <= solution.objective == pytest.approx((7e6 + 0.1) / 9e6, rel=1e-9)


@pytest.mark.parametrize("method", ["direct", "branch-and-price"])
def test_a_big_m_on_a_free_variable(method):
    m = fd.model(fd.Network([("s", "t")], [("s", "t", 4)]), "linear")
    m.z, m.y = pyo.Var(), pyo.Var(domain=pyo.Binary)
    m.above_load = pyo.Constraint(expr=m.z >= m.routing.load[0])
    m.above_fee = pyo.Constraint(expr=m.z >= 500 - 1e9 * (1 - m.y))
    m.goal.expr = m.z - 2000 * m.y
    solution = fd.solve(m, method=method)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(-1500))


@pytest.mark.parametrize("solver", [name for name in installed_solvers() if name in ("highs", "scip")])
@pytest.mark.slow
def test_a_start_that_leaves_integers_open_proves_nothing(solver):
    m = fd.model(fd.examples.load("islands"), "linear", paths=2)
    m.y = pyo.Var(domain=pyo.Binary)
    m.goal.expr = m.cost.total + 5000 * m.y
    m.forced = pyo.Constraint(expr=m.y == 1)
    start = fd.solve(m, method="direct", gap=0.1)
    m.forced.deactivate()
    solution = fd.solve(m, method="direct", solver=solver, start=start, gap=1e-2)
    assert solution.bound <= solution.objective < 5000
