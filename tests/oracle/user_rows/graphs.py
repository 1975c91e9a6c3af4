"""Random graphs for the path kernels, and every simple path in them."""

from flowdsl.network.graph import make_graph


def random_graph(rng, most_nodes):
    nodes = int(rng.integers(2, most_nodes + 1))
    tails = rng.integers(nodes, size=rng.integers(nodes, 3 * nodes))
    heads = (tails + rng.integers(1, nodes, size=len(tails))) % nodes
    return make_graph(rng.random(nodes) < 0.95, tails, heads, rng.random(len(tails)) < rng.choice([0, 0.5, 1]))


def simple_paths(graph, source, target, max_hops):
    """As tuples of darts."""

    def extend(visited, darts):
        if visited[-1] == target:
            yield darts
        elif len(darts) < max_hops and (graph.through[visited[-1]] or not darts):
            for dart, (tail, head) in enumerate(ends):
                if tail == visited[-1] and head not in visited:
                    yield from extend([*visited, head], (*darts, dart))

    ends = list(zip(graph.tail.tolist(), graph.head.tolist(), strict=True))
    return list(extend([source], ()))
