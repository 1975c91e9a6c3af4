"""Every compact formulation gives the oracle's optimum, or refuses exactly where it should."""

import itertools
import math
import random

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.solvers.backends import installed_solvers
from tests.oracle import KINDS, assert_solved, random_case

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")

SUBSETS = [subset for size in range(4) for subset in itertools.combinations((5, 6, 7), size)]
NAMES = ("arc-node", "aggregated", "BM1", "BM2", "DM", "SM", "SM-n", "BM1-r", "SM-r")
VARIANTS = [
    *((name, {}) for name in NAMES),
    *((name, {"y": "continuous"}) for name in ("BM1", "SM", "SM-r")),
    *(("DM", {"inequalities": subset, "y": y}) for subset in SUBSETS[1:] for y in ("binary", "continuous")),
]


def expected_refusal(case, name, options, relax=False):
    """A pattern for the refusal that is due, or None."""
    spec = case.spec
    if name.endswith("-r") and spec.paths is not None:
        return "is for splittable flow"
    curves = [curve for curve in spec.curves or () if len(curve.slopes) > 1]
    if curves and spec.paths != 1 and set(options.get("inequalities", ())) - {6}:
        return "only for unsplittable demands"
    if curves and (name == "BM2" or options.get("y") == "continuous"):
        if not all(curve.convex for curve in curves):
            return "is not convex"
        if spec.rewards_total:
            return "could be overstated"
    if relax:
        return None
    if name == "aggregated" and spec.paths is not None:
        return "merges demands"
    if spec.paths is None and any(limit < len(spec.through) - 1 for limit in spec.max_hops.values()):
        return "has hop limits"
    if spec.paths is None and spec.rewards_load:
        return "could gain from loops"
    return None


def has_pathless_demand(spec):
    return not spec.optional and not all(spec.simple_paths(k, t) for _, k, t in spec.journeys())


def verify(case, name, options, solver="highs"):
    settings = {"formulation": name, "method": "direct", "solver": solver, "options": options, "gap": 0}
    refusal = expected_refusal(case, name, options)
    if refusal and not has_pathless_demand(case.spec):
        with pytest.raises(fd.Unsupported, match=refusal):
            fd.solve(case.model(), **settings)
    else:
        assert_solved(case, fd.solve(case.model(), **settings))


def verify_relaxation(case, name, options):
    if expected_refusal(case, name, options, relax=True) or len(case.spec.levels) > 1 or case.optimum is None:
        return
    relaxed = fd.solve(case.model(), name, "direct", relax=True, options=options)
    assert (relaxed.status, relaxed.relaxed) == ("optimal", True), (case, name, relaxed.notes)
    assert case.sign * relaxed.bound <= case.sign * case.optimum + case.tolerance, (case, name)
    assert relaxed.objective == relaxed.bound
    assert relaxed.check()


@pytest.mark.parametrize("paths", [1, 2, None])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.mostly_slow
def test_arc_node(kind, paths):
    for seed in range(1 if paths == 2 else 2):
        case = random_case(seed, kind, paths, rows=seed % 2 == 1)
        verify(case, "arc-node", {})
        verify_relaxation(case, "arc-node", {})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.mostly_slow
def test_aggregated(kind):
    for seed, paths in enumerate([None, None, 1], 2):
        case = random_case(seed, kind, paths, rows=seed % 2 == 1)
        verify(case, "aggregated", {})
        verify_relaxation(case, "aggregated", {})


@pytest.mark.parametrize(("name", "options"), VARIANTS[2:], ids=str)
@pytest.mark.mostly_slow
def test_piecewise_formulations(name, options):
    rng = random.Random(f"{name} {options}")
    other = rng.choice(["concave", "fixed-charge", "discount", "most-total", "least-total"])
    for kind, paths in [("convex", 1), ("convex", None), (other, None if name.endswith("-r") else 1)]:
        case = random_case(rng.randrange(1000), kind, paths, rows=rng.random() < 0.5)
        verify(case, name, options)
        verify_relaxation(case, name, options)


@pytest.mark.parametrize("scale", [1e-6, 1e9])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.mostly_slow
def test_units_do_not_matter(kind, scale):
    verify(random_case(5, kind, 1, scale, rows=True), "SM-n" if scale > 1 else "BM1", {})
    verify(random_case(6, kind, None, scale), "aggregated", {})


@pytest.mark.parametrize("kind", ["linear", "convex", "overflow", "congestion", "big-m"])
def test_units_do_not_change_the_routes(kind):
    solutions = [fd.solve(random_case(3, kind, 1, scale).model(), method="direct") for scale in (1, 1e-6, 1e9)]
    first, *others = ([route.arcs for route in solution.routes] for solution in solutions)
    assert first and others == [first, first]


@pytest.mark.parametrize("solver", [name for name in installed_solvers() if name not in ("highs", "ipopt")])
def test_solvers_agree(solver):
    for kind, paths in [("fixed-charge", 1), ("big-m", 1), ("ranked", None), ("infeasible", 1)]:
        verify(random_case(7, kind, paths), "arc-node", {}, solver)


@pytest.mark.skipif("ipopt" not in installed_solvers(), reason="needs ipopt")
@pytest.mark.parametrize("objective", ["linear", "quadratic", "kleinrock"])
def test_a_local_solver_reaches_the_optimum_and_proves_nothing(objective):
    m = fd.model(fd.examples.load("islands"), objective, None)
    local = fd.solve(m, "compact", "direct", solver="ipopt")
    assert (local.status, local.bound) == ("feasible", None)
    assert local.objective == pytest.approx(fd.solve(m, gap=1e-7).objective, rel=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_a_formulated_model_is_plain_pyomo(name, tmp_path):
    case = random_case(2, "convex", None if name in ("aggregated", "BM1-r", "SM-r") else 1, rows=True)
    milp = fd.formulate(case.model(), name)
    milp.write(str(tmp_path / "model.lp"), io_options={"symbolic_solver_labels": True})
    assert "routing_load" in (tmp_path / "model.lp").read_text()
    pyo.SolverFactory("highs").solve(milp)
    assert pyo.value(milp.goal) == pytest.approx(case.optimum, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_relaxations_of_convex_costs_are_ordered(seed):
    case = random_case(seed, "convex")
    bm1, bm2, dm, sm = (fd.solve(case.model(), n, "direct", relax=True).bound for n in ("BM1", "BM2", "DM", "SM"))
    assert bm1 == pytest.approx(bm2) == dm
    assert bm1 == pytest.approx(random_case(seed, "convex", None).optimum)
    assert bm1 - 1e-6 <= sm <= case.optimum + 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_the_relaxation_of_sm_is_exact_for_one_demand(seed):
    case = random_case(seed, "convex")
    del case.spec.trips[1:]
    case.spec.limited = False
    assert fd.solve(case.model(), "SM", "direct", relax=True).bound == pytest.approx(case.optimum)


@pytest.mark.parametrize("kind", KINDS)
def test_the_two_halves_of_the_oracle_agree(kind):
    from tests.oracle.path_program import program_levels

    case = random_case(1, kind)
    if case.spec.optional:  # the program serves any share of a demand, so it can only do better
        assert program_levels(case.spec)[0] <= case.levels[0] + 1e-6
    else:
        assert (program_levels(case.spec) or [math.inf]) == pytest.approx(case.levels or [math.inf])
