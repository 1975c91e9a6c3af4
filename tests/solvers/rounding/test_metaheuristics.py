import itertools

import networkx as nx
import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.solvers.local_search.metaheuristics.candidates import find_candidates
from flowdsl.solvers.local_search.metaheuristics.shortest_walks import candidates_from_walks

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
    with pytest.raises(fd.Unsupported, match=r"constraint pair.*SRR"):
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


def listed(candidates, k):
    paths, first, count = candidates
    return [tuple(row[1 : row[0] + 1]) for row in paths[first[k] : first[k] + count[k]].tolist()]


def test_walks_lose_their_loops_and_keep_their_number():
    # The walks are sa at, then sa ab ba at and sa ab bc ct, then the same two with one more turn of the loop.
    network = fd.Network([(*pair, 1) for pair in ["sa", "at", "ab", "ba", "bc", "ct"]], [("s", "t", 1)])
    network.add_demand("s", "t", 1)
    network.add_demand("s", "s", 1)
    candidates = candidates_from_walks(fd.Routing(network, max_hops={1: 3}).layers[0], 5, lambda: False)
    assert sorted(listed(candidates, 0)) == [(0, 1)] * 3 + [(0, 2, 4, 5)] * 2
    assert set(listed(candidates, 1)) == {(0, 1)}
    assert set(listed(candidates, 2)) == {()}


def test_each_walk_leaves_an_allowed_path_and_the_first_is_shortest(grid):
    layer = fd.Routing(grid).layers[0]
    walks, paths = candidates_from_walks(layer, 10, lambda: False), find_candidates(layer, 1, lambda: False)
    for k in range(layer.demands):
        own = listed(walks, k)
        assert len(own) == 10 and all(layer.allows(k, path) for path in own)
        assert len(own[0]) == len(listed(paths, k)[0])


def test_annealing_draws_from_walks_unless_told_otherwise():
    arcs = [("s", "t", 1), ("t", "u", 9), ("u", "t", 9), *((*pair, 9) for pair in ["sa", "ab", "bc", "ct"])]
    network = fd.Network(arcs, [("s", "t", 5)])  # the second walk circles at t, and the second path is the detour
    assert solve(network, "annealing", shortest_paths=2, iterations=50).objective == 4
    assert solve(network, "annealing", shortest_paths=2, iterations=50, walks=False).objective == 0
