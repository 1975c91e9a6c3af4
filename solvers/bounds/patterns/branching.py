"""What to branch on: where a demand's paths part, or how much an arc carries."""

import math
from collections.abc import Sequence

import numpy as np

from flowdsl.network.graph import Floats
from flowdsl.network.usage import ROUNDING
from flowdsl.solvers.bounds.parameters import FRACTIONAL, LOADS, PRIOR, SPANS
from flowdsl.solvers.bounds.patterns.relaxation import Ban, Relaxation, Span


class Brancher:
    """Chooses by pseudo-costs. Its candidates are the demands, and then the arcs."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._demands = relaxation, relaxation.layer.demands
        self._gains = np.zeros((self._demands + relaxation.layer.graph.arcs, 2, 2))  # by child: their sum and count

    def learn(self, decision: Ban | Span, child: int, gain: float) -> None:
        self._gains[decision[0] + self._demands * isinstance(decision, Span), child] += gain, 1

    def children(self, decisions: Sequence[Ban | Span]) -> tuple[Ban | Span, ...]:
        """Two decisions to add to those, the likelier first. None if only one routing is left."""
        relaxation, amount = self._relaxation, self._relaxation.layer.amount
        of_demands, of_arcs = np.split(self._gains, [self._demands])
        score = _score(of_demands, np.sqrt(amount * relaxation.paid()), relaxation.fractionality())

        loads, weights, costs = relaxation.loads()
        level = np.floor((loads * weights).sum(axis=1) / relaxation.unit * (1 + 1e-12)) * relaxation.unit
        above = loads > level[:, None] * (1 + 2 * ROUNDING)
        up, down = (weights * above).sum(axis=1), (weights * ~above).sum(axis=1)
        spread = (weights * np.abs(costs - (weights * costs).sum(axis=1, keepdims=True))).sum(axis=1)
        fractionality = np.minimum(up, down)
        by_load = (
            LOADS * _score(of_arcs, spread, fractionality) * (fractionality > 0.1 * FRACTIONAL) * relaxation.curved
        )
        by_load *= np.bincount([each.arc for each in decisions if isinstance(each, Span)], minlength=len(level)) < SPANS
        if of_demands[..., 1].any() and by_load.max(initial=0.0) > (score.max() if of_arcs[..., 1].any() else 0.0):
            a = int(by_load.argmax())
            light = Span(a, 0.0, level[a] * (1 + ROUNDING))
            heavy = Span(a, (level[a] + relaxation.unit) * (1 - ROUNDING), math.inf)
            return (light, heavy) if down[a] > up[a] else (heavy, light)
        return next(filter(None, map(self._part_paths, np.lexsort((-amount, -score)).tolist())), ())

    def _part_paths(self, k: int) -> tuple[Ban, ...]:
        """Two bans that part the darts out of one node, the one that keeps the main path first."""
        relaxation, layer = self._relaxation, self._relaxation.layer
        graph, mix, options = layer.graph, relaxation.mix(k), []
        for position, dart in enumerate(mix[0][0] if layer.amount[k] else ()):
            node = graph.tail[dart]
            darts = graph.out_darts[graph.out_start[node] : graph.out_start[node + 1]].tolist()
            flows = {d: sum(weight for path, weight in mix if d in path) for d in darts if relaxation.open[k, d]}
            if len(flows) > 1:
                options.append((min(flows[dart], sum(flows.values()) - flows[dart]), -position, dart, flows))
        if not options:
            return ()
        *_, dart, flows = max(options)
        return Ban(k, tuple(d for d in flows if d != dart)), Ban(k, (dart,))


def _score(gains: Floats, size: Floats, fractionality: Floats) -> Floats:
    """The geometric mean of what the two children are expected to gain."""
    gained, count = gains.transpose(2, 0, 1)
    usual = gained.sum() / (size @ count.sum(axis=1) or 1.0) if count.any() else 1.0
    expected = (gained + PRIOR * (usual or 1e-100) * size[:, None]) / (count + PRIOR)
    return np.minimum(fractionality, FRACTIONAL) * np.sqrt(expected.prod(axis=1))
