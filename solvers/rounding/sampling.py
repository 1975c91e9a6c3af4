"""Take each demand's paths out of a solved relaxation, and draw among them."""

import math
import random
from collections.abc import Collection

import numpy as np

from flowdsl.models.routing.decomposition import RemainingFlow
from flowdsl.network.graph import Floats, Path
from flowdsl.solvers.rounding.fixings import Draw, PathShares
from flowdsl.solvers.rounding.flows import FlowColumns
from flowdsl.solvers.rounding.parameters import TOLERANCE

Outcome = Path | None  # a path, or rejection


class PathSampler:
    """Demands that share a flow are decomposed in the order of drawing, so the first are split least.

    `residual` is what the relaxation's columns hold for free demands. Without it, all take a path of fewest arcs.
    """

    def __init__(self, residual: Floats | None, rng: random.Random) -> None:
        self._residual, self._rng = residual, rng
        self._remaining: dict[tuple[FlowColumns, int], RemainingFlow] = {}

    def draw(self, flows: FlowColumns, k: int, avoided: Collection[Outcome] = ()) -> Draw:
        """Keep as many paths as the demand may have, drawn in proportion to their shares and without replacement."""
        layer = flows.layer
        served = (
            1.0 if flows.served[k] < 0 or self._residual is None else min(1.0, float(self._residual[flows.served[k]]))
        )
        initial, column = flows.kept.get(k, ((), -1))
        stays = 0.0 if column < 0 or self._residual is None else float(self._residual[column])
        fractional = self._decompose(flows, k, served - stays) if served - stays > TOLERANCE else {}
        if stays > TOLERANCE:
            fractional[initial] = fractional.get(initial, 0.0) + stays
        clear = {darts: share for darts, share in fractional.items() if share > TOLERANCE * served}
        outcomes: dict[Outcome, float] = {
            darts: share for darts, share in clear.items() if len(darts) <= layer.max_hops[k] and darts not in avoided
        }
        if served < 1 - TOLERANCE and None not in avoided and (layer.paths == 1 or not fractional):
            outcomes[None] = 1 - served
        if not outcomes or (avoided and len(outcomes) < (layer.paths or 0) > 1):
            outcomes |= _fewest_arcs(flows, k, {*avoided, *outcomes})

        chosen: PathShares = {}
        while outcomes and len(chosen) < (layer.paths or math.inf):
            outcome = self._rng.choices(list(outcomes), list(outcomes.values()))[0]
            if outcome is None:
                break
            chosen[outcome] = outcomes.pop(outcome)
        factor = (1.0 if layer.paths == 1 or served <= TOLERANCE else served) / (sum(chosen.values()) or 1.0)
        kept = {darts: share * factor for darts, share in chosen.items()}
        rounded = kept.keys() != clear.keys() or (layer.paths == 1 and TOLERANCE < served < 1 - TOLERANCE)
        return Draw(flows, k, fractional, kept, rounded)

    def _decompose(self, flows: FlowColumns, k: int, served: float) -> PathShares:
        if self._residual is None:
            return {}
        layer, flow = flows.layer, int(flows.flow_of[k])
        if (flows, flow) not in self._remaining:
            values = np.where(flows.columns[flow] >= 0, self._residual[flows.columns[flow]], 0.0)
            darts = np.flatnonzero(values > 0)
            amounts = dict(zip(darts.tolist(), values[darts].tolist(), strict=True))
            self._remaining[flows, flow] = RemainingFlow(layer.graph, amounts)
        amount = served * float(flows.size[k])
        paths = self._remaining[flows, flow].take(int(layer.source[k]), int(layer.target[k]), amount)
        found = sum(paths.values())
        return {darts: served * part / found for darts, part in paths.items()}


def _fewest_arcs(flows: FlowColumns, k: int, avoided: Collection[Outcome]) -> dict[Outcome, float]:
    """For a demand that the relaxation offers too little: the next path, or rejection, or else one that has failed."""
    from flowdsl.solvers.paths.finder import PathFinder  # loads numba, which most roundings do without

    finder = PathFinder(flows.layer)
    weights, paths = finder.closed_weights(k) + 1, {outcome for outcome in avoided if outcome is not None}
    if (found := finder.best_except(k, weights, paths)).length < math.inf:
        return {found.darts: 1.0}
    return {None if flows.layer.optional else finder.best(k, weights).darts: 1.0}
