"""Every formulation of path changes equals enumeration, and counts the awkward changes."""

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from tests.oracle import assert_solved, changing_case

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")

WAYS = [
    ("extended-arc-node", "direct"),
    ("extended-arc-path", "direct"),
    ("extended-arc-path", "branch-and-price"),
    ("path-sequence", "direct"),
    ("path-sequence", "branch-and-price"),
]
KINDS = ["overflow"] * 4 + ["convex", "rejection", "ranked", "hops", "allowed", "design", "disjoint", "reward-load"]
KINDS += ["congestion", "fixed-charge", "infeasible"]


def solve(model, formulation, method, **settings):
    options = {"reroute": False} if method == "branch-and-price" else {}
    return fd.solve(model, formulation, method, gap=1e-7, options=options, **settings)


@pytest.mark.parametrize(("formulation", "method"), [*WAYS, ("SM", "direct"), (None, "auto")])
@pytest.mark.mostly_slow
def test_equal_to_enumeration(formulation, method):
    for seed, kind in enumerate(KINDS, len(formulation or "")):
        case = changing_case(seed, kind, [1, 1e-4, 1e6][seed % 3], rows=seed % 4 == 0)
        assert_solved(case, solve(case.model(), formulation, method))


@pytest.mark.parametrize("formulation", ["inner", "pattern"])
def test_the_formulations_of_convex_costs_count_changes_too(formulation):
    for seed in range(4):
        case = changing_case(seed, "convex")
        assert_solved(case, solve(case.model(), formulation, "branch-and-price"))


@pytest.mark.slow
def test_proposition_1_the_relaxations_on_paths_and_on_sequences_are_equal():
    below_optimum = 0
    for seed in range(14):
        case = changing_case(seed, "rejection" if seed % 5 == 4 else "overflow", periods=3)
        arcs, *paths = (solve(case.model(), *way, relax=True).bound for way in WAYS)
        if case.optimum is not None:
            assert paths == pytest.approx([paths[0]] * 4, abs=1e-5), case
            assert arcs - 1e-6 <= paths[0] <= case.optimum + 1e-6
            below_optimum += paths[0] < case.optimum - 0.1
    assert below_optimum >= 5


def test_in_one_period_aggregated_has_the_relaxation_of_path():
    compared = 0
    for seed in range(12):
        case = changing_case(seed, ["overflow", "rejection", "allowed"][seed % 3], periods=1)
        on_paths, aggregated = (fd.solve(case.model(), name, relax=True) for name in ("path", "aggregated"))
        assert aggregated.status == on_paths.status
        if on_paths.status != "infeasible":
            compared += 1
            assert aggregated.check() and aggregated.bound <= on_paths.bound + 1e-6
            assert (
                case.spec.allowed or case.spec.forbidden or aggregated.bound == pytest.approx(on_paths.bound, abs=1e-5)
            )
    assert compared >= 6
    with pytest.raises(fd.Unsupported, match="window=1"):
        fd.solve(changing_case(0, periods=2).model(), "aggregated", relax=True)


def line(source, target, amount=1, initial_path=None, **arc):
    network = fd.Network(periods=3)
    for tail, head in ("ab", "bc", "cd"):
        network.add_arc(tail, head, 9, id=tail + head, **arc)
    network.add_demand(source, target, amount, initial_path=initial_path)
    return network


@pytest.mark.parametrize(("formulation", "method"), [*WAYS, (None, "reroute"), (None, "SRR-arc-node")])
@pytest.mark.parametrize(
    ("network", "changes"),
    [
        (line("a", ["d", "c", "b"]), 2),  # the target moves back along its path, so no arc is ever new
        (line("a", "c", initial_path=["ab", "bc", "cd"]), 1),
        (line("a", "c", initial_path=["bc"]), 1),
        (line("a", "c", initial_path=["ab", "bc"]), 0),
        (line("a", "c", [1, 0, 1]), 0),
        (line("a", "c", [1, 0, 1], active=[True, False, True]), 2),
        (line("a", ["b", "a", "b"]), 2),
        (line(["a", "b", "c"], ["a", "b", "c"]), 0),
        (line(["a", "b", "b"], ["b", "a", "a"], undirected=True), 1),
    ],
)
@pytest.mark.mostly_slow
def test_how_changes_are_counted(network, changes, formulation, method):
    solution = solve(fd.model(network, "path-changes"), formulation, method)
    assert (solution.objective, solution.ratios["least_changes"]) == (changes, changes)
    assert solution.bound in (None, changes)


def test_a_path_that_pays_off_only_when_kept_is_priced():
    network = fd.Network(periods=2)
    network.add_arc("s", "t", 5, 0, active=[True, False])
    network.add_arc("s", "t", 5, 0, active=[False, True])
    network.add_arc("s", "t", 5, 1)
    network.add_demand("s", "t", 1)
    m = fd.model(network, "linear")
    m.changes = fd.PathChanges(m.routing, 10)
    m.goal.expr += m.changes.total
    for way in WAYS:
        assert solve(m, *way, relax=True).bound == pytest.approx(2)


def test_bad_input_and_refusals():
    routing = fd.Routing(line("a", "c"))
    for weights, words in (([1, 2], "3 periods"), ({"x": 1}, "no demand 'x'"), (-1, "zero or more"), ("1", "number")):
        with pytest.raises(fd.InputError, match=words):
            fd.PathChanges(routing, weights)
    with pytest.raises(fd.InputError, match="paths=2"):
        fd.PathChanges(fd.Routing(line("a", "c"), paths=2))
    for penalty, words in (
        (fd.costs.PiecewiseLinear([1], [2, 1]), "convex"),
        (fd.costs.Quadratic(), "PiecewiseLinear"),
    ):
        with pytest.raises(fd.InputError, match=words):
            fd.Overflow(routing, penalty=penalty)
    m = fd.model(line("a", "c"), "path-changes")
    m.goal.sense = pyo.maximize
    with pytest.raises(fd.Unsupported, match="gains from a larger"):
        fd.solve(m)
    cut_off = fd.solve(fd.model(line("a", "c", active=[True, False, True]), "path-changes"))
    assert cut_off.status == "infeasible" and "demand 0 in period 1" in str(cut_off)
