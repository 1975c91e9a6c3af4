"""Cut-set and partition inequalities, for rows in which integer variables give arcs their capacity.

What must cross a cut of the network needs capacity on it. That inequality is strengthened by mixed-integer rounding.
Parts of the network that have traffic between them need links to join them (Magnanti, Mirchandani and Vachani, 1995).
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from flowdsl._util.deferred import Bools, Floats, Ints
from flowdsl.solvers.bounds.parameters import CONTRACTIONS, MOST_CUTS, MOST_SET_ENTRIES, VIOLATION
from flowdsl.solvers.compiled.linear_model import rows_of
from flowdsl.solvers.compiled.problem import CompiledProblem

Inequality = tuple[Floats, float]  # coefficients of the problem's variables, and what they must add up to


def units_of(cut: Ints, sizes: Floats, cuts: int) -> Iterator[Floats]:
    """What to round each cut by: the largest size of its integer variables, and then the smallest."""
    largest, smallest = np.zeros(cuts), np.full(cuts, np.inf)
    np.maximum.at(largest, cut, sizes)
    np.minimum.at(smallest, cut, sizes)
    yield np.where(largest > 0, largest, 1.0)
    if (smallest < largest).any():
        yield np.where(largest > 0, smallest, 1.0)


def round_sizes(size: Floats, part: Floats, least: Floats, integer: Bools) -> Floats:
    """The coefficients after mixed-integer rounding, if the right side is `least - 1 + part` and becomes `least`."""
    whole = np.minimum(np.floor(size) + np.minimum((size - np.floor(size)) / part, 1.0), least)
    return np.where(integer, whole, size / part)


class CutSets:
    """For the layers whose arcs are the resources from `first` on. Each arc takes its capacity from one row."""

    def __init__(self, problem: CompiledProblem, first: int) -> None:
        self.graph = graph = problem.layout.graph
        demands, (_, self.lower, _, self.integer) = problem.demands, problem.variables
        layers, self._random = np.flatnonzero(problem.first_resource == first), np.random.default_rng(0)
        self.layers, self.sets = layers, np.eye(0, graph.nodes, dtype=bool)  # the sets of nodes that were tried last
        rates = problem.on_loads[:, layers[0] * graph.arcs : (layers[0] + 1) * graph.arcs]
        for layer in layers[1:].tolist():
            rates = rates.minimum(problem.on_loads[:, layer * graph.arcs : (layer + 1) * graph.arcs])
        unbounded = np.abs(problem.on_variables) @ np.isinf(self.lower) > 0
        usable, rates = np.isfinite(problem.curves.limit) & ~unbounded, rates.tocoo()
        for matrix in (problem.on_loads, problem.on_flows):
            usable[rows_of(matrix)[matrix.data < 0]] = False
        bought = (problem.on_variables.minimum(0) @ self.integer) < 0
        e = np.flatnonzero(usable[rates.row] & (rates.data > 0))
        e = e[np.lexsort((-np.diff(problem.on_loads.indptr)[rates.row[e]], bought[rates.row[e]]))]  # the last one wins
        row, rate = np.full(graph.arcs, -1), np.ones(graph.arcs)
        row[rates.col[e]], rate[rates.col[e]] = rates.row[e], rates.data[e]
        self.applies = bool(bought[row[row >= 0]].any()) and graph.nodes**2 <= MOST_SET_ENTRIES
        rows, self.row = np.unique(row, return_inverse=True)
        least = np.full(len(rows), np.inf)
        np.minimum.at(least, self.row, rate)
        self.lower = np.where(np.isinf(self.lower), 0.0, self.lower)
        given = (problem.curves.limit - problem.base - problem.on_variables @ self.lower)[rows] / least
        self.given = np.where(rows >= 0, given, 1e30)  # each row's capacity with the variables at their lower bounds
        self.added = (sparse.diags_array((rows >= 0) / least) @ -problem.on_variables[rows]).maximum(0).tocsr()
        self.darts = np.flatnonzero(np.any([problem.layers[i].open_darts for i in layers.tolist()], axis=0))
        own = np.isin(demands.layer, layers) & np.isinf(demands.rejection) & (demands.source != demands.target)
        ends, shape = (demands.source[own], demands.target[own]), (graph.nodes, graph.nodes)
        self._traffic = sparse.csr_array((demands.amount[own], ends), shape)
        self._traffic.eliminate_zeros()

    def separate(self, values: Floats, contractions: int = CONTRACTIONS, joined: int = 3) -> list[Inequality]:
        """The most violated of those that some contractions of the network suggest.

        Only the first `joined` contractions give partition inequalities, which cost the most.
        """
        graph, above = self.graph, values - self.lower
        capacity = np.minimum(self.given + self.added @ above, self._traffic.sum())[self.row[graph.arc[self.darts]]]
        sets, found = [np.eye(graph.nodes, dtype=bool)], list[Inequality]()
        for attempt in range(min(contractions, MOST_SET_ENTRIES // graph.nodes**2)):
            noise = self._random.lognormal(0.0, 0.1 * attempt, len(capacity))
            partitions = list(self._contractions((capacity + 0.01 * attempt * capacity.mean()) * noise))
            sets += [np.array([labels == merged for labels, merged in partitions]).reshape(-1, graph.nodes)]
            found += filter(None, (self._partition(labels) for labels, _ in partitions if attempt < joined))
        self.sets = np.unique(np.vstack(sets), axis=0)
        found += self._rounded(self.sets, above)
        found += filter(None, [self._partition(np.arange(graph.nodes))])
        scored = {((c @ above - least) / np.linalg.norm(c), least, c.tobytes()): c for c, least in found if c.any()}
        best = [key for key in sorted(scored)[:MOST_CUTS] if key[0] < -VIOLATION]
        return [(scored[key], key[1] + float(scored[key] @ self.lower)) for key in best]

    def _contractions(self, weights: Floats) -> Iterator[tuple[Ints, int]]:
        """Merge the ends of the heaviest darts in turn. Yield each partition, and the label of its newest part."""
        labels, darts = np.arange(self.graph.nodes), self.darts[np.argsort(-weights)]
        for tail, head in zip(self.graph.tail[darts].tolist(), self.graph.head[darts].tolist(), strict=True):
            if labels[tail] != labels[head]:
                labels = np.where(labels == labels[head], labels[tail], labels)
                yield labels, labels[tail]

    def _rows_crossed(self, crossing: Bools) -> sparse.csr_array:
        """For each cut, given its darts, a 1 for each row that has an arc in it."""
        rows = self.row[self.graph.arc[self.darts]]
        of_dart = sparse.csr_array((np.ones(len(rows)), (np.arange(len(rows)), rows)), (len(rows), len(self.given)))
        return (sparse.csr_array(crossing) @ of_dart > 0).astype(float)

    def _rounded(self, sets: Bools, above: Floats) -> Iterator[Inequality]:
        """Those out of each set, into it and both ways, rounded by the size of each variable in turn."""
        tail, head = sets[:, self.graph.tail[self.darts]], sets[:, self.graph.head[self.darts]]
        out, back = ((sets @ self._traffic) * ~sets).sum(axis=1), ((~sets @ self._traffic) * sets).sum(axis=1)
        rows = self._rows_crossed(np.vstack([tail & ~head, ~tail & head, tail != head]))
        needed, sizes = (
            np.concatenate([out, back, out + back]) * (1 - 2e-9) - rows @ self.given,
            (rows @ self.added).tocsr(),
        )
        cut, j = rows_of(sizes), sizes.indices
        integer = self.integer[j]
        for unit in units_of(cut[integer], sizes.data[integer], len(needed)):
            ratio = np.where(needed > 0, needed / unit, 1.0)
            part, least = ratio - np.ceil(ratio) + 1, np.ceil(ratio)
            coefficients = round_sizes(sizes.data / unit[cut], np.maximum(part, 1e-9)[cut], least[cut], integer)
            rounded = sparse.csr_array((coefficients, j, sizes.indptr), sizes.shape)
            violation = np.where((needed > 0) & (part > 1e-6), least - rounded @ above, 0.0)
            for i in np.argsort(-violation)[: min(3 * MOST_CUTS, np.count_nonzero(violation > VIOLATION))].tolist():
                yield rounded[[i]].toarray().ravel(), float(least[i])

    def _partition(self, labels: Ints) -> Inequality | None:
        """Each pair of parts that is joined needs an open row between them, unless one there is open anyway."""
        graph, traffic, size = self.graph, self._traffic.tocoo(), (len(labels), len(labels))
        rows, ends = self.row[graph.arc[self.darts]], labels[np.array([graph.tail, graph.head])[:, self.darts]]
        is_open = ((self.given > 0) | (self.added @ ~self.integer > 0))[rows]
        labels = connected_components(sparse.coo_array((np.ones(is_open.sum()), ends[:, is_open]), size), False)[1][
            labels
        ]
        ends = np.sort(labels[np.array([graph.tail, graph.head])[:, self.darts]], axis=0)
        joins = np.unique(np.vstack([rows, ends])[:, ends[0] != ends[1]], axis=1)[0]
        pairs = sparse.coo_array((np.ones(traffic.nnz), (labels[traffic.row], labels[traffic.col])), size)
        needed = len(labels) - connected_components(pairs, False)[0]
        counts = np.bincount(joins, minlength=len(self.given)) @ (self.added > 0)
        return (counts.astype(float), float(needed)) if needed > 1 else None
