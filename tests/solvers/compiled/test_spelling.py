"""How a row is written does not change its shape, and a row that only nearly fits a shape is not taken for it."""

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.problem.problem import Problem
from flowdsl.solvers.compiled.cache import compile_problem
from flowdsl.solvers.compiled.features import compiled_features
from tests.flowdsl.small import diamond
from tests.oracle.user_rows import SHAPES, Spelling, random_draft, seeds
from tests.oracle.user_rows.spelling import WAYS


def features(model):
    return {feature.name for feature in compiled_features(compile_problem(Problem(model), for_search=True))}


@pytest.mark.parametrize("shape", sorted(set(SHAPES)))
@pytest.mark.mostly_slow
def test_each_spelling_has_the_features_of_the_plain_one(shape):
    for seed in seeds(1):
        draft = random_draft(seed, [shape], near=False, plain=True)
        plain = features(Spelling(draft, seed, ways=(), unit=1).model())
        for ways in [*zip(WAYS), WAYS] if draft.optima else ():
            assert features(Spelling(draft, seed, ways, chance=0.7).model()) == plain, (seed, ways)


def on_diamond():
    m = pyo.ConcreteModel()
    m.routing, m.rows = fd.Routing(diamond((6, 5, 4))), pyo.ConstraintList()
    m.own, m.named = pyo.Var(range(2), domain=pyo.NonNegativeReals), pyo.Var()
    return m, m.routing.load, m.routing.flow


def summed(m, arc, off=0.0):
    return sum(amount * m.routing.flow[k, arc] for k, amount in zip("xyz", (6, 5, 4 + off), strict=True))


NEARLY = {  # the rows, which fit if `off` is 0; the features that they have then, and otherwise
    "load": (
        lambda m, off: [summed(m, "sa", off) + m.routing.load["sb"] * off <= 8],
        "HARD_LIMITS",
        "COUPLING HARD_LIMITS",
    ),
    "hops": (
        lambda m, off: [sum(m.routing.flow["x", a] for a in m.routing.arcs) + off * m.routing.flow["x", "sa"] <= 1.5],
        "HOP_LIMITS",
        "PATH_LIMITS",
    ),
    "ban": (lambda m, off: [m.routing.flow["x", "sa"] <= off * m.routing.load["st"]], "BANS", "COUPLING HARD_LIMITS"),
    "tariff": (
        lambda m, off: [m.own[0] >= m.routing.load["sa"] - 2, m.own[0] >= 2 * summed(m, "sa", off) - 9],
        "PIECEWISE",
        "COUPLING MINIMAX",
    ),
    "group": (
        lambda m, off: [m.routing.flow["x", "sa"] + m.routing.flow["y", "sa"] - off * m.routing.flow["y", "st"] <= 1],
        "GROUPS",
        "COUPLING HARD_LIMITS",
    ),
}


@pytest.mark.parametrize("off", [0, 1e-9, 1e-3])
@pytest.mark.parametrize("shape", NEARLY)
def test_a_row_that_nearly_fits_a_shape_is_not_taken_for_it(shape, off):
    (m, _, _), (rows, fitting, otherwise) = on_diamond(), NEARLY[shape]
    for row in rows(m, off):
        m.rows.add(row)
    m.goal = pyo.Objective(expr=m.own[0])
    assert features(m) == set((otherwise if off else fitting).split())


def test_an_overflow_keeps_its_shape_when_the_objective_has_a_name():
    m, load, _ = on_diamond()
    m.rows.add(load["sa"] - m.own[0] <= 8)
    m.rows.add(load["sb"] - m.own[1] <= 10)
    m.rows.add(m.named == 2 * m.own[0] + 3 * m.own[1])
    m.goal = pyo.Objective(expr=m.named)
    assert features(m) == {"PIECEWISE"}


@pytest.mark.parametrize("spelling", ["name", "negated name", "slack"])
def test_a_name_or_a_slack_does_not_reward_a_total(spelling):
    m, _, flow = on_diamond()
    m.congestion, sign = fd.Congestion(m.routing), -1 if spelling == "negated name" else 1
    if spelling == "slack":
        m.rows.add(m.congestion.total + m.own[0] == 1)
    else:
        m.rows.add(sign * m.named == m.congestion.total - flow["x", "st"])
        m.goal = pyo.Objective(expr=sign * m.named)
    rewards = Problem(m).rewards
    assert not rewards.total(m.congestion)
    assert bool(rewards.loops(m.routing)) == (spelling != "slack")
    m.rows.add(m.own[0] - sign * m.named <= 0.5)  # now the name cannot fall, and the slack cannot rise
    assert Problem(m).rewards.total(m.congestion)


@pytest.mark.parametrize("value", [0, 1])
def test_a_sum_of_flows_is_a_load_although_one_is_fixed(value):
    m, _, flow = on_diamond()
    flow["x", "sa"].fix(value)
    m.rows.add(summed(m, "sa") <= 8)
    compiled = compile_problem(Problem(m))
    assert (compiled.resources, compiled.curves.limit[0]) == (compiled.arcs, 8)
