"""No false claim where amounts, capacities and costs span twelve decades. FLOWDSL_SEEDS=0:20000 tries more seeds."""

import itertools
import math
import random
from collections import Counter

import pytest

import flowdsl as fd
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.solvers.backends.safe_search import SafeSearch
from flowdsl.solvers.methods import stages
from tests.oracle.exact import COST, exact_optimum
from tests.oracle.user_rows import seeds
from tests.oracle.wide import WIDE_KINDS, wide_case

pytestmark = pytest.mark.filterwarnings("ignore:.*a checked solution contradicts", "ignore:.*no block uses them")

GAP = 1e-4
PRECISION = 5e-6  # a bound that a solver's tolerances keep up to 4e-6 below the objective is reported as equal to it
MOST_ITERATIONS = 300  # of column generation, which can stall on such numbers
STATIC = [each for each in FORMULATIONS if each.name != "time-expanded"]
WAYS = [
    *((each.name, "direct") for each in STATIC if each.name not in ("tight-inner", "pattern")),
    *((each.name, "branch-and-price") for each in STATIC if each.has_columns),
    *[(None, "auto")] * 2,
    (None, "auto, as if large"),
]
PATHS = dict.fromkeys(["aggregated", "BM1-r", "SM-r"], (None,))
PATHS |= dict.fromkeys(["path-sequence", "tight-inner", "pattern"], (1,))
OF_ROUTING = (None, "arc-node", "aggregated", "path", "path-sequence")  # the others write a cost
CONVEX_ONLY = ("BM2", "compact", "convex", "inner", "tight-inner", "pattern")


def judge(case, formulation, method):
    """Whether the solve is "proven" or "open". A false claim fails."""
    optimum, iterations = float(exact_optimum(case.spec)), itertools.count()
    with pytest.MonkeyPatch.context() as patch:
        if method == "auto, as if large":
            patch.setattr(stages, "TINY", 0)
        try:
            solution = fd.solve(
                case.model(),
                formulation,
                method.partition(",")[0],
                time_limit=math.inf,
                gap=GAP,
                threads=1,
                callback=lambda progress: progress.event == "iteration" and next(iterations) > MOST_ITERATIONS,
            )
        except fd.SolverError as error:
            solution = error.solution
    found = (
        f"{case} by {method} on {formulation}: {solution.status} at {solution.objective} with bound {solution.bound}"
    )
    bound = {"infeasible": math.inf, "unbounded": math.nan}.get(solution.status, solution.bound)
    assert bound is None or bound <= optimum * (1 + PRECISION), f"{found}, but the optimum is {optimum}"
    if solution.status == "optimal":
        assert solution.objective <= optimum * (1 + PRECISION) / (1 - GAP), f"{found}, but the optimum is {optimum}"
    if solution.status in ("optimal", "infeasible"):
        return "proven"
    explained = any("numbers span" in note or "contradicts" in note for note in solution.notes)
    assert explained or method != "direct", f"{found}, and no note"
    return "open"


def draw(seed):
    formulation, method = WAYS[seed % len(WAYS)]
    rng = random.Random(seed)
    paths = rng.choice(PATHS.get(formulation, (1, 1, 2, None)))
    kinds = [kind for kind, totals in WIDE_KINDS.items() if formulation in OF_ROUTING or COST in totals]
    if paths != 1 or formulation in CONVEX_ONLY:
        kinds.remove("concave")
    return wide_case(seed, rng.choice(kinds), paths), formulation, method


@pytest.mark.slow
def test_no_claim_is_false_and_nearly_all_are_made():
    counts = Counter(judge(*draw(seed)) for seed in seeds(10 * len(WAYS)))
    assert counts["proven"] >= 0.95 * counts.total()


@pytest.mark.parametrize(
    ("seed", "kind", "paths", "formulation"),
    [
        (1180, "cost and congestion", None, "SM"),
        (1778, "convex", 1, "SM"),
        (1960, "cost and congestion", 2, "BM2"),
        (2077, "design", 2, "SM"),
        (2263, "cost and congestion", None, "BM1-r"),
        (2839, "cost and congestion", None, "SM-r"),
        (2923, "cost and congestion", 1, "path"),
        (3640, "convex", None, "DM"),
        (3890, "congestion and rejection", 1, "path-sequence"),
        (3914, "concave", 1, "BM1"),
        (5018, "cost and rejection", 1, "BM1"),
        (15826, "congestion and rejection", 1, "path"),
    ],
)
@pytest.mark.parametrize("searching", [True, False])
def test_where_highs_alone_goes_wrong(seed, kind, paths, formulation, searching, monkeypatch):
    """A large model gets little of the safe search, so the second solve must not be misled either."""
    if not searching:
        monkeypatch.setattr(SafeSearch, "run", lambda *_: None)
    assert judge(wide_case(seed, kind, paths), formulation, "direct") == "proven" or not searching


@pytest.mark.parametrize(
    ("seed", "kind", "paths", "formulation"),
    [
        (146, "convex", 1, "convex"),
        (589, "congestion", 1, "path"),
        (1626, "convex", 2, "convex"),
        (2258, "cost and congestion", 1, "convex"),
    ],
)
def test_a_tiny_reduced_cost_of_an_unbounded_variable_is_no_noise(seed, kind, paths, formulation):
    case = wide_case(seed, kind, paths)
    assert exact_optimum(case.spec) < math.inf
    judge(case, formulation, "branch-and-price")


@pytest.mark.parametrize("paths", [1, 2, None])
@pytest.mark.parametrize("kind", ["convex", "design", "overflow", "congestion and rejection"])
def test_the_exact_optimum_is_that_of_the_other_oracle_on_mild_numbers(kind, paths):
    for seed in range(4):
        case = wide_case(seed, kind, paths, decades=1, nodes=4)
        known = math.inf if case.optimum is None else case.optimum
        assert float(exact_optimum(case.spec)) == pytest.approx(known, rel=1e-6, abs=1e-7)
