"""Seeded models with every kind of part, against the compact model on HiGHS."""

import itertools
import os
import random

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import flowdsl as fd

SEEDS = range(*map(int, os.environ.get("FLOWDSL_SEEDS", "0:8").split(":")))


def knapsack(part, draw, n):
    part.x = pyo.Var(range(n), domain=pyo.Binary)
    weights = [draw.randint(1, 9) * draw.choice([1, 1, 0.37]) for _ in range(n)]
    room = draw.randint(6, 16)
    if draw.random() < 0.5:
        part.used = pyo.Var(domain=pyo.Binary)
        room = room * part.used
    part.fits = pyo.Constraint(expr=sum(w * part.x[i] for i, w in enumerate(weights)) <= room)


def conflicts(part, draw, n):
    knapsack(part, draw, n)
    for i, j in (draw.sample(range(n), 2) for _ in range(n // 2)):
        part.rows.add(part.x[i] + part.x[j] <= 1)


def stable_set(part, draw, n):
    part.x, part.used = pyo.Var(range(n), domain=pyo.Binary), pyo.Var(domain=pyo.Binary)
    for i in range(n):
        part.rows.add(sum(part.x[j] for j in {i, *draw.sample(range(n), draw.choice([0, 1, 1, 2]))}) <= part.used)


def integer_knapsack(part, draw, n):
    part.x, part.used = pyo.Var(range(n), domain=pyo.NonNegativeIntegers), pyo.Var(domain=pyo.Binary)
    part.rows.add(sum(draw.randint(2, 7) * part.x[i] for i in range(n)) <= draw.randint(9, 19) * part.used)


def path(part, draw, n, cycles=False):
    arcs = [(0, 1), (1, 2), (2, 3)] + [draw.sample(range(4), 2) for _ in range(n)]
    arcs = arcs if cycles else [sorted(arc) for arc in arcs]
    part.x = pyo.Var(range(len(arcs)), domain=pyo.Binary)
    for v in range(draw.choice([3, 4])):
        sign, out = draw.choice([1, -1]), sum(((v == t) - (v == h)) * part.x[a] for a, (t, h) in enumerate(arcs))
        part.rows.add(sign * out == sign * ((v == 0) - (v == 3)))


def path_with_cycles(part, draw, n):
    path(part, draw, n, cycles=True)


def general(part, draw, n, share=1.0):
    part.x = pyo.Var(
        range(n),
        domain=lambda *_: pyo.Integers if draw.random() < share else pyo.Reals,
        bounds=lambda *_: (draw.choice([0, 0, -1]), draw.choice([1, 1, 3])),
    )
    part.rows.add(sum(draw.randint(1, 5) * x for x in part.x.values()) <= draw.randint(4, 12))
    part.rows.add(
        pyo.inequality(
            -draw.randint(0, 4),
            sum(draw.randint(-3, 3) * x for x in part.x.values()) + 4 * part.x[0],
            draw.randint(1, 7),
        )
    )


def mixed(part, draw, n):
    general(part, draw, n, 0.5)


def continuous(part, draw, n):
    general(part, draw, n, 0.0)


KINDS = [knapsack, conflicts, stable_set, integer_knapsack, path, path_with_cycles, general, mixed, continuous]


def random_model(kind, seed):
    """Parts with the same seed of their own are identical."""
    draw, m = random.Random(f"{kind.__name__} {seed}"), pyo.ConcreteModel()
    n, count = draw.randint(3, 6 if seed < 100 else 12), draw.randint(2, 5)
    seeds = draw.choice([[0] * count, range(count), [k % 2 for k in range(count)]])
    m.part, m.rows, goal, unit = pyo.Block(range(count)), pyo.ConstraintList(), 0, draw.choice([1, 1, 1, 0.013, 1e5])
    for k, part in m.part.items():
        own, part.rows = random.Random(f"{seed} {seeds[k]}"), pyo.ConstraintList()
        (kind if seeds[k] != 1 or seed % 3 else KINDS[seed % len(KINDS)])(part, own, n)
        goal += sum(own.randint(-4, 9) * x for x in part.x.values()) + own.randint(3, 12) * getattr(part, "used", 0)
    m.slack = pyo.Var(range(n), domain=draw.choice([pyo.NonNegativeReals, pyo.NonNegativeIntegers]), bounds=(0, 5))
    style = draw.choice(["partition", "partition", "cover", "any"])
    for i in range(n):
        taken = sum(part.x[i] for part in m.part.values())
        if style == "partition" and "path" not in kind.__name__:
            m.rows.add(taken == 1)
        elif style == "cover":
            m.rows.add(taken + m.slack[i] >= draw.randint(1, 3))
        else:
            other = sum(part.x[(i + 1) % n] for part in m.part.values())
            m.rows.add(2 * taken + draw.choice([1, -1, 3]) * other - m.slack[i] <= draw.randint(1, 5))
    if draw.random() < 0.15:
        m.part[0].rows.add(m.part[0].x[0] + m.part[1].x[1] <= 1)  # a variable of two parts
    goal = unit * (goal + 7 * sum(m.slack.values()) + draw.choice([0, 2.5]))
    m.goal = pyo.Objective(expr=goal) if draw.random() < 0.7 else pyo.Objective(expr=-goal, sense=pyo.maximize)
    return m, unit


def compact(m):
    result = SolverFactory("highs").solve(
        m, rel_gap=0, abs_gap=0, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    return result.incumbent_objective


@pytest.mark.parametrize(("kind", "seed"), list(itertools.product(KINDS, SEEDS)))
@pytest.mark.mostly_slow
def test_it_agrees_with_the_compact_model(kind, seed):
    m, unit = random_model(kind, seed)
    expected = compact(m)
    options = {"compact": seed % 4 == 3, "diving": seed % 2 == 1, "kernels": seed % 8 != 6, "identical": seed % 8 != 5}
    found = fd.solve(m, fd.DantzigWolfe(m.part), gap=1e-7, options=options, time_limit=100)
    assert found.status == ("infeasible" if expected is None else "optimal")
    if expected is not None:
        assert found.objective == pytest.approx(expected, rel=1e-5, abs=1e-4 * unit)
        assert pyo.value(m.goal, exception=False) == pytest.approx(found.objective, abs=1e-9 * unit)
        assert found.check()


@pytest.mark.parametrize(("kind", "seed"), list(itertools.product(KINDS, SEEDS[: 1 + len(SEEDS) // 4])))
@pytest.mark.mostly_slow
def test_the_bound_is_the_same_however_parts_are_priced(kind, seed):
    m, unit = random_model(kind, seed)
    settings = [{}, {"kernels": False, "identical": False, "smoothing": 0}]
    first, second = (fd.solve(m, fd.DantzigWolfe(m.part), relax=True, gap=1e-7, options=each) for each in settings)
    assert first.status == second.status
    assert (first.objective or 0) == pytest.approx(second.objective or 0, rel=1e-5, abs=1e-4 * unit)
    if (optimum := compact(m)) is not None:
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
        weak, bound, optimum = (int(m.goal.sense) * x / unit for x in (compact(m), first.objective, optimum))
        assert weak - 1e-4 <= bound <= optimum + 1e-4
