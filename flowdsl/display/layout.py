"""Where nodes go: on their coordinates, or else so that distances on the page follow the number of hops."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from flowdsl._util.deferred import Bools
from flowdsl._util.errors import InputError, listing
from flowdsl.network.graph import Floats, Ints
from flowdsl.network.network import Network

Positions = Mapping[Hashable, Sequence[float] | Floats]  # the x and y of each node

PIVOTS = 50
MOST_REFINED = 1200  # nodes, since each round of refining visits every pair
WORK = 3e7  # pairs, over all rounds


def arc_ends(network: Network) -> Ints:
    """The positions of each arc's tail and head among the nodes."""
    position = {node: v for v, node in enumerate(network.nodes)}
    return np.array([(position[a.tail], position[a.head]) for a in network.arcs.values()], np.int64).reshape(-1, 2)


def place_nodes(network: Network, given: Positions | None = None) -> Floats:
    """An x and a y for each node. The same network always gets the same."""
    if given is not None:
        return _checked(network, given)
    places = np.array([(node.x, node.y) for node in network.nodes.values()], float).reshape(-1, 2)
    known = ~np.isnan(places).any(axis=1)
    if len(places) < 2:
        return np.nan_to_num(places)
    if len(np.unique(places[known], axis=0)) < max(2, known.sum() / 4) or known.mean() < 0.25:
        return _by_hops(len(places), arc_ends(network))
    return places if known.all() else _among_neighbours(places, known, arc_ends(network))


def extent(places: Floats) -> float:
    """The longer side of the picture."""
    return (float(np.ptp(places, axis=0).max()) if len(places) else 0.0) or 1.0


def _checked(network: Network, given: object) -> Floats:
    if not isinstance(given, Mapping):
        raise InputError(f"positions must map each node to its x and y, not be a {type(given).__name__}")
    if missing := [node for node in network.nodes if node not in given]:
        raise InputError(f"positions lacks the nodes {listing(missing)}")
    places = np.empty((len(network.nodes), 2))
    for v, node in enumerate(network.nodes):
        try:
            places[v, 0], places[v, 1] = given[node]
        except (TypeError, ValueError):
            places[v] = np.nan
        if not np.isfinite(places[v]).all():
            raise InputError(f"the position of node {node!r} must be two finite numbers, not {given[node]!r}")
    return places


def _among_neighbours(places: Floats, known: Bools, ends: Ints) -> Floats:
    """A node with no coordinates goes near its neighbours that have a place, or else in a row below the rest."""
    size, turns = extent(places[known]), np.exp(2.4j * np.arange(len(places)))
    aside = 0.08 * size * np.c_[turns.real, turns.imag]
    pairs, known = np.r_[ends, ends[:, ::-1]], known.copy()
    while len(steps := pairs[known[pairs[:, 0]] & ~known[pairs[:, 1]]]):
        new, which, counts = np.unique(steps[:, 1], return_inverse=True, return_counts=True)
        sums = np.stack([np.bincount(which, places[steps[:, 0], i]) for i in (0, 1)], axis=1)
        places[new], known[new] = sums / counts[:, None] + aside[new], True
    left, bottom = places[known].min(axis=0)
    places[~known, 0], places[~known, 1] = np.linspace(left, left + size, (~known).sum()), bottom - 0.1 * size
    return places


def _by_hops(count: int, ends: Ints) -> Floats:
    """Pivot MDS (Brandes and Pich), then stress majorisation (Gansner, Koren and North) if the network is small."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import shortest_path

    random, refine = np.random.default_rng(0), count <= MOST_REFINED
    graph = csr_array((np.ones(len(ends)), ends.T.astype(np.int32)), shape=(count, count))
    pivots = random.permutation(count)[:PIVOTS]
    hops = shortest_path(graph, directed=False, unweighted=True, indices=None if refine else pivots)
    hops[np.isinf(hops)] = 0.7 * hops[np.isfinite(hops)].max() + 1
    squares = (hops[pivots] if refine else hops).T ** 2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    points = (vectors[:, :2] * np.sqrt(values[:2])) @ np.array([1, 1j])
    points *= hops.max() / 2 / np.abs(points).max()
    points += random.normal(0, 0.1, (count, 2)) @ np.array([1, 1j])  # parts nodes that have the same neighbours
    if refine:
        weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        pulls, totals = weights * hops, weights.sum(axis=1)
        for _ in range(min(300, int(WORK / count**2))):
            pushes = pulls / np.maximum(np.abs(points[:, None] - points), 1e-9)
            wanted = (weights @ points + pushes.sum(axis=1) * points - pushes @ points) / totals
            points += 0.9 * (wanted - points)  # a full step can swing back and forth for ever
    points -= points.mean()
    along = np.sum(points**2) if abs(np.sum(points**2)) > 0.05 * np.sum(np.abs(points) ** 2) else points[0] ** 2
    points *= np.exp(-0.5j * np.angle(along))  # lie flat, with the first node on the left
    return np.c_[points.real * (-1 if points[0].real > 0 else 1), points.imag]
