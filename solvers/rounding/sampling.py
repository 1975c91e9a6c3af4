"""Take each demand's paths out of a solved relaxation, and draw among them."""

import math
import random
from collections.abc import Collection

import numpy as np

from flowdsl.models.routing.decomposition import RemainingFlow
from flowdsl.network.graph import Floats
from flowdsl.solvers.rounding.fixings import Draw, Paths
from flowdsl.solvers.rounding.flows import Flows

NOISE = 1e-6  # a share that is only a solver's tolerance
Option = tuple[int, ...] | None  # a path, or rejection


class Lottery:
    """Demands that share a flow are decomposed in the order of drawing, so the first are split least.

    `left` is what the relaxation's columns hold for free demands. Without it, all take a path of fewest arcs.
    """

    def __init__(self, left: Floats | None, rng: random.Random) -> None:
        self._left, self._rng = left, rng
        self._remaining: dict[tuple[Flows, int], RemainingFlow] = {}

    def draw(self, flows: Flows, k: int, avoided: Collection[Option] = ()) -> Draw:
        """Keep as many paths as the demand may have, drawn in proportion to their shares and without replacement."""
        layer = flows.layer
        served = 1.0 if flows.served[k] < 0 or self._left is None else min(1.0, float(self._left[flows.served[k]]))
        initial, column = flows.kept.get(k, ((), -1))
        stays = 0.0 if column < 0 or self._left is None else float(self._left[column])
        offered = self._decompose(flows, k, served - stays) if served - stays > NOISE else {}
        if stays > NOISE:
            offered[initial] = offered.get(initial, 0.0) + stays
        clear = {darts: share for darts, share in offered.items() if share > NOISE * served}
        options: dict[Option, float] = {
            darts: share for darts, share in clear.items() if len(darts) <= layer.max_hops[k] and darts not in avoided
        }
        if served < 1 - NOISE and None not in avoided and (layer.paths == 1 or not offered):
            options[None] = 1 - served
        if not options or (avoided and len(options) < (layer.paths or 0) > 1):
            options |= _fewest_arcs(flows, k, {*avoided, *options})

        chosen: Paths = {}
        while options and len(chosen) < (layer.paths or math.inf):
            option = self._rng.choices(list(options), list(options.values()))[0]
            if option is None:
                break
            chosen[option] = options.pop(option)
        factor = (1.0 if layer.paths == 1 or served <= NOISE else served) / (sum(chosen.values()) or 1.0)
        kept = {darts: share * factor for darts, share in chosen.items()}
        rounded = kept.keys() != clear.keys() or (layer.paths == 1 and NOISE < served < 1 - NOISE)
        return Draw(flows, k, offered, kept, rounded)

    def _decompose(self, flows: Flows, k: int, served: float) -> Paths:
        if self._left is None:
            return {}
        layer, flow = flows.layer, int(flows.flow_of[k])
        if (flows, flow) not in self._remaining:
            values = np.where(flows.columns[flow] >= 0, self._left[flows.columns[flow]], 0.0)
            darts = np.flatnonzero(values > 0)
            amounts = dict(zip(darts.tolist(), values[darts].tolist(), strict=True))
            self._remaining[flows, flow] = RemainingFlow(layer.graph, amounts)
        amount = served * float(flows.size[k])
        paths = self._remaining[flows, flow].take(int(layer.source[k]), int(layer.target[k]), amount)
        found = sum(paths.values())
        return {darts: served * part / found for darts, part in paths.items()}


def _fewest_arcs(flows: Flows, k: int, avoided: Collection[Option]) -> dict[Option, float]:
    """For a demand that the relaxation offers too little: the next path, or rejection, or else one that has failed."""
    from flowdsl.solvers.paths.finder import PathFinder  # loads numba, which most roundings do without

    finder = PathFinder(flows.layer)
    weights, paths = finder.closed_weights(k) + 1, {option for option in avoided if option is not None}
    if (found := finder.best_except(k, weights, paths)).length < math.inf:
        return {found.darts: 1.0}
    return {None if flows.layer.optional else finder.best(k, weights).darts: 1.0}
