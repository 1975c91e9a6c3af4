import itertools

import networkx as nx
import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.solvers.local_search.metaheuristics.candidates import find_candidates

METHODS = ["annealing", "VNS", "VNS2", "ant-colony"]


def solve(network, method, **options):
    return fd.solve(fd.model(network, "overflow"), method=method, options=options)


def test_candidates_are_the_shortest_paths(grid):
    layer = fd.Routing(grid).layers[0]
    graph = nx.DiGraph(zip(layer.graph.tail.tolist(), layer.graph.head.tolist(), strict=True))
    paths, first, count = find_candidates(layer, 10, lambda: False)
    for k in range(0, layer.demands, 20):
        rows = paths[first[k] : first[k] + count[k]]
        shortest = itertools.islice(nx.shortest_simple_paths(graph, layer.source[k], layer.target[k]), 10)
        assert rows[:, 0].tolist() == [len(nodes) - 1 for nodes in shortest]
        assert len({tuple(row) for row in rows}) == len(rows)


@pytest.mark.parametrize("method", METHODS)
def test_searching_removes_most_of_the_first_overflow(grid, method):
    assert solve(grid, method).objective < 0.25 * solve(grid, method, iterations=0).objective


@pytest.mark.parametrize(
    ("method", "options", "iterations"),
    [("annealing", {}, 16), ("annealing", {"effort": 6}, 48), ("VNS", {}, 100), ("VNS2", {}, 8), ("ACO", {}, 50)],
)
def test_iterations_are_the_papers(parallel, method, options, iterations):
    solution = solve(parallel([9, 3], [5, 5, 1, 1]), method, **options)
    assert solution.history[-1].iterations == iterations


def test_the_usual_temperatures_are_the_papers_at_its_scale(grid):
    network = grid.scaled(amount=1500 / max(demand.amount for demand in grid.demands.values()))
    usual = solve(network, "annealing")
    assert usual.routes == solve(network, "annealing", first_temperature=200, last_temperature=1).routes
    assert usual.objective < 0.5 * solve(network, "annealing", first_temperature=1e5, last_temperature=1e5).objective


def test_only_the_local_search_leaves_the_shortest_paths(parallel):
    network = parallel([3, 3], [3, 3])
    assert solve(network, "VNS", shortest_paths=1).objective == 0
    assert solve(network, "VNS", shortest_paths=1, local_search=False).objective == 3


def test_ants_learn_from_their_trails(grid):
    assert solve(grid, "ACO", greed=0).objective < 0.8 * solve(grid, "ACO", greed=0, evaporation=0).objective


def test_the_search_goes_on_from_a_start(grid):
    model = fd.model(grid, "overflow")
    start = fd.solve(model, method="SRR")
    assert fd.solve(model, method="VNS2", start=start).objective < start.objective


@pytest.mark.parametrize("method", METHODS)
def test_what_cannot_be_honoured_is_named(grid, method):
    with pytest.raises(fd.Unsupported, match=r"paths=2.*SRR"):
        fd.solve(fd.model(grid, "overflow", paths=2), method=method)
    m = fd.model(grid, "overflow")
    with pytest.raises(fd.Unsupported, match="Leave out arc-node"):
        fd.solve(m, "arc-node", method)
    m.pair = pyo.Constraint(expr=m.routing.load[0] + m.routing.load[1] <= 5)
    with pytest.raises(fd.Unsupported, match=r"row pair.*SRR"):
        fd.solve(m, method=method)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("annealing", {"first_temperature": 0}),
        ("annealing", {"shortest_paths": 0}),
        ("VNS", {"iterations": 1.5}),
        ("ant-colony", {"greed": 2}),
    ],
)
def test_a_bad_option_is_named(grid, method, options):
    with pytest.raises(fd.InputError, match=f"option {next(iter(options))}"):
        solve(grid, method, **options)
