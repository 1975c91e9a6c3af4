"""Whatever a heuristic returns must be valid, and its bound true."""

import pytest

import flowdsl as fd
from tests.oracle import KINDS, random_case

pytestmark = pytest.mark.filterwarnings("error:.*contradicts", "ignore:.*no block uses them")
METAHEURISTICS = ["annealing", "VNS", "VNS2", "ant-colony"]


def assert_sound(case, solution):
    """A ranked objective is compared on its first level, since a worse first level can allow a better second."""
    if case.optimum is None:
        assert solution.status in ("infeasible", "unknown"), case
        return
    assert solution.status in ("optimal", "feasible", "unknown"), case
    if solution.objective is not None:
        assert solution.check(), case
        assert case.sign * (solution.levels[0] - case.levels[0]) >= -case.tolerance, case
    if solution.bound is not None and len(case.levels) == 1:
        assert case.sign * (solution.bound - case.optimum) <= case.tolerance, case
    if solution.status == "optimal":
        assert solution.objective == pytest.approx(case.optimum, abs=case.tolerance), case


@pytest.mark.parametrize(
    ("method", "options", "paths"),
    [
        ("RR", {"attempts": 10}, 1),
        ("RR", {"attempts": 3}, 2),
        ("SRR", {}, 1),
        ("SRR", {}, 2),
        ("SRR", {}, None),
        ("SRR-unsorted", {"grouped": False, "objective": "mixed"}, 1),
        ("CSRR", {"beta": 1.5}, 1),
        ("CSRR", {"beta": 1.5, "grouped": False}, 2),
    ],
)
@pytest.mark.mostly_slow
def test_rounding_is_sound_on_every_kind_and_usually_finds_a_solution(method, options, paths):
    solvable = solved = 0
    for seed, kind in enumerate(KINDS):
        case = random_case(seed + len(method), kind, paths, rows=seed % 3 == 0)
        solution = fd.solve(case.model(), method=method, gap=0, seed=seed, options=options)
        assert_sound(case, solution)
        solvable += case.optimum is not None
        solved += solution.objective is not None
    assert solved >= (0.5 if method == "RR" else 0.8) * solvable > 0


@pytest.mark.parametrize("method", METAHEURISTICS)
@pytest.mark.mostly_slow
def test_metaheuristics_are_sound_and_usually_optimal_on_tiny_cases(method):
    kinds = [*KINDS[: KINDS.index("design")], "infeasible"]
    cases = [random_case(seed, kind) for seed in range(3) for kind in kinds]
    cases = [case for case in cases if case.spec.periods == 1]
    optimal = 0
    for case in cases:
        solution = fd.solve(case.model(), method=method, gap=0, options={"iterations": 2000})
        assert_sound(case, solution)
        optimal += case.optimum is not None and solution.objective == pytest.approx(case.optimum, abs=case.tolerance)
    solvable = sum(case.optimum is not None for case in cases)
    assert optimal >= (0.5 if method == "ant-colony" else 0.8) * solvable > 0


@pytest.mark.parametrize("method", ["RR", "SRR", "CSRR", *METAHEURISTICS])
def test_units_do_not_matter(method, grid):
    def paths(scale):
        network = grid.scaled(capacity=scale, amount=scale)
        return [route.arcs for route in fd.solve(fd.model(network, "overflow"), method=method).routes]

    assert paths(1e-3) == paths(1e6) != []
