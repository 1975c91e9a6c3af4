"""Split a flow on arcs into paths (Ford and Fulkerson), dropping its cycles."""

from collections.abc import Iterable, Mapping

from flowdsl._util.types import Expression, Variable
from flowdsl.network.graph import Graph, Path
from flowdsl.network.layer import Layer, Share
from flowdsl.network.reach import fewest_hops

NOISE = 1e-9  # a share below this is a solver's rounding


def value_of(variable: Expression) -> float:
    """The value of a number or a variable. One that no constraint holds is 0."""
    return getattr(variable, "value", variable) or 0.0


def read_flow(
    layer: Layer, flow: Mapping[int, Variable], sent: Iterable[tuple[int, float]], unit: float | None = None
) -> list[Share]:
    """The paths in a solved flow out of one source, given the share that each of its demands sends.

    The flow counts shares of one demand, or else amounts in multiples of `unit`.
    """
    remaining = RemainingFlow(layer.graph, {dart: value_of(variable) for dart, variable in flow.items()})
    shares = []
    for k, share in sent:
        if share > NOISE:
            size = 1.0 if unit is None else layer.amount[k] / unit
            paths = remaining.take(int(layer.source[k]), int(layer.target[k]), share * size)
            found = sum(paths.values())
            shares += [Share(k, darts, share * part / found) for darts, part in paths.items()]
            if not paths and (darts := fewest_hops(layer, k)) is not None:  # too small to show in the flow
                shares.append(Share(k, darts, share))
    return shares


class RemainingFlow:
    """A flow from which paths are taken one at a time, the widest arcs first."""

    def __init__(self, graph: Graph, flow: Mapping[int, float]) -> None:
        self._tail = graph.tail
        self._entering: dict[int, dict[int, float]] = {}
        for dart, amount in flow.items():
            if amount > 0:
                self._entering.setdefault(int(graph.head[dart]), {})[dart] = amount

    def take(self, source: int, target: int, amount: float) -> dict[Path, float]:
        """Remove up to `amount` from paths to `target`, and say how much each gave."""
        paths: dict[Path, float] = {}
        noise = NOISE * amount
        while amount > noise and (steps := self._walk_back(source, target)) is not None:
            taken = self._remove(steps, amount)
            amount -= taken
            if taken > noise:
                darts = tuple(dart for _, dart in reversed(steps))
                paths[darts] = paths.get(darts, 0.0) + taken
        return paths

    def _walk_back(self, source: int, target: int) -> list[tuple[int, int]] | None:
        """Steps of (node, the dart that enters it), from the target back to the source."""
        steps: list[tuple[int, int]] = []
        depth: dict[int, int] = {}
        node = target
        while node != source:
            entering = self._entering.get(node)
            if entering and node not in depth:
                depth[node] = len(steps)
                dart = max(entering, key=entering.__getitem__)
                steps.append((node, dart))
                node = int(self._tail[dart])
                continue
            if not steps:
                return None
            self._remove(steps[depth.get(node, -1) :], float("inf"))  # a cycle, or rounding that leads nowhere
            steps, depth, node = [], {}, target
        return steps

    def _remove(self, steps: list[tuple[int, int]], most: float) -> float:
        taken = min([most, *(self._entering[node][dart] for node, dart in steps)])
        for node, dart in steps:
            self._entering[node][dart] -= taken
            if self._entering[node][dart] <= 0:
                del self._entering[node][dart]
        return taken
