"""The relaxation in which each arc may mix sets of whole demands, as Python sees it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flowdsl.network.graph import Bools, Floats, Path, darts_along
from flowdsl.network.layer import Paths
from flowdsl.solvers.bounds.patterns.mixes import include, make_mixes
from flowdsl.solvers.bounds.patterns.rounds import Sides, drop_paths, improve, reprice_sets, set_loads
from flowdsl.solvers.bounds.patterns.sets import make_room
from flowdsl.solvers.compiled.convexity import convex_curves
from flowdsl.solvers.compiled.evaluator import Appraisal
from flowdsl.solvers.compiled.structure import Reading
from flowdsl.solvers.kernels.curves import DELAY, LEAST, LIMIT, SCALE
from flowdsl.solvers.local_search.units import common_unit

MOST_CELLS = 150_000  # demands times arcs
PATHS, SETS, STATES = 16, 64, 100  # kept for a demand, for an arc, and in a knapsack
ROUNDS = 10  # between bounds
SWEEPS = 10  # over the columns at hand, in each round
STIFFNESS = 2.0  # as a multiple of a cell's multiplier, plus
FLOOR = 0.3  # this share of what its demand pays on a typical arc


def obstacle(reading: Reading) -> str | None:
    """What keeps the relaxation from a problem, if anything."""
    layer, goal = reading.layer, reading.goal
    if layer.paths != 1 or layer.optional or layer.hop_limited.any():
        return "demands that may split, are optional or have a hop limit"
    if not reading.same_objective or goal.overflow_weight or goal.congestion_weight:
        return "an objective other than costs of the loads, or a Custom cost"
    if convex_curves([layer], [reading.goal]) is None:
        return "a cost that is not convex, or that falls, or several curved costs on one arc"
    if layer.demands * layer.graph.arcs > MOST_CELLS:
        return f"more than {MOST_CELLS:,} pairs of a demand and an arc"
    return None


class Ban(NamedTuple):
    """The decision to keep a demand off some darts."""

    demand: int
    darts: Path


class Span(NamedTuple):
    """The decision to keep an arc's load within a range."""

    arc: int
    least: float
    most: float


class Saved(NamedTuple):
    """Where the method stood, in less memory."""

    arrays: Sequence[Any]

    @property
    def size(self) -> int:
        return sum(array.nbytes for array in self.arrays)


class Relaxation:
    """It starts from `paths`, which need not keep the limits."""

    def __init__(self, reading: Reading, paths: Paths) -> None:
        self.layer = layer = reading.layer
        graph, demands, appraisal = layer.graph, layer.demands, Appraisal(layer, reading.goal)
        curves = convex_curves([layer], [reading.goal])
        assert curves is not None
        # The prices start at each arc's marginal cost a little below its load.
        loads = np.minimum(appraisal.loads(paths), appraisal.limit)
        costs = appraisal.costs(0.95 * loads)
        rates = np.divide(costs - appraisal.costs(0.9 * loads), 0.05 * loads, out=np.zeros(graph.arcs), where=loads > 0)
        self.ceiling = float(appraisal.costs(np.minimum(appraisal.limit, layer.total)).sum())  # no routing costs more
        typical = float(costs.sum() / loads.sum()) if costs.any() else (self.ceiling or 1.0) / (layer.total or 1.0)
        self._floor = FLOOR * typical * np.repeat(layer.amount, graph.arcs)
        self._limits, self.unit = curves.terms[:, LIMIT].copy(), common_unit(layer.amount)
        self.curved = curves.terms[:, [SCALE, DELAY]].any(axis=1)
        self._usable = np.array([layer.usable(k) for k in range(demands)]).reshape(demands, len(graph.arc))
        stiffness, pull = np.zeros((2, demands * graph.arcs))
        self._sides = sides = Sides(
            graph,
            layer.source,
            layer.target,
            layer.amount,
            self._usable.copy(),
            curves,
            make_mixes(demands, PATHS, graph.nodes, 1.0),
            make_mixes(graph.arcs, SETS, demands, -1.0),
            np.outer(layer.amount, rates).ravel(),
            stiffness,
            pull,
            rates,
            np.zeros(len(pull), np.int64),
            make_room(demands, STATES),
        )
        riders: list[list[int]] = [[] for _ in range(graph.arcs)]
        for k, path in enumerate(paths):
            if path:
                cells = k * graph.arcs + graph.arc[list(path[::-1])]
                include(sides.paths, k, cells, len(cells), 0.0, stiffness, pull)
                for cell in cells.tolist():
                    riders[cell % graph.arcs].append(cell)
        for a, cost in enumerate(appraisal.costs(appraisal.loads(paths)).tolist()):
            own = np.array(riders[a] if cost < math.inf else [], np.int64)
            include(sides.sets, a, own, len(own), cost if len(own) else 0.0, stiffness, pull)

    @property
    def open(self) -> Bools:
        """Which darts each demand may still take."""
        return self._sides.open

    def improve(self, precision: float) -> float:
        """Make a few rounds, and return a bound. The knapsacks may lose `precision` of it."""
        sides = self._sides
        sides.stiffness[:] = STIFFNESS * (sides.multiplier + self._floor)
        return improve(sides, ROUNDS, SWEEPS, precision / max(1, sides.graph.arcs))

    def restrict(self, decisions: Sequence[Ban | Span]) -> None:
        """Hold to these decisions, and to no others."""
        sides, arc, terms = self._sides, self.layer.graph.arc, self._sides.curves.terms
        terms[:, LEAST], terms[:, LIMIT] = 0.0, self._limits
        for a, least, most in (each for each in decisions if isinstance(each, Span)):
            terms[a, LEAST], terms[a, LIMIT] = max(terms[a, LEAST], least), min(terms[a, LIMIT], most)
        reprice_sets(sides)
        bans = [each for each in decisions if isinstance(each, Ban)]
        sides.open[:] = self._usable
        for k, darts in bans:
            sides.open[k, list(darts)] = False
        for k in {k for k, _ in bans}:
            broken = [path for path, _ in self.mix(k, least=-1.0) if not sides.open[k, list(path)].all()]
            closed = np.zeros(self.layer.graph.arcs, dtype=bool)
            closed[[arc[dart] for path in broken for dart in path if not sides.open[k, dart]]] = True
            drop_paths(sides.paths, k, closed)

    def mix(self, k: int, least: float = 0.0) -> list[tuple[Path, float]]:
        """The paths of a demand that weigh more than `least`, with their weights, the heaviest first."""
        weights = self._sides.paths.weight[k, : self._sides.paths.held[k]]
        return [(self._darts(k, j), float(weights[j])) for j in np.argsort(-weights).tolist() if weights[j] > least]

    def main_paths(self) -> Paths:
        paths = self._sides.paths
        main = np.where(np.arange(PATHS) < paths.held[:, None], paths.weight, -1.0).argmax(axis=1).tolist()
        return [self._darts(k, j) for k, j in enumerate(main)]

    def doubts(self) -> Floats:
        """For each demand, the weight that is not on its main path."""
        paths = self._sides.paths
        return 1 - np.where(np.arange(PATHS) < paths.held[:, None], paths.weight, 0.0).max(axis=1)

    def loads(self) -> tuple[Floats, Floats, Floats]:
        """For each arc and each of its sets: the load that it pays for, its weight, and its cost."""
        sets, loads = self._sides.sets, np.zeros(self._sides.sets.weight.shape)
        set_loads(self._sides, loads)
        weights = np.where(np.arange(SETS) < sets.held[:, None], sets.weight, 0.0)
        return np.maximum(loads, self._sides.curves.terms[:, [LEAST]]), weights, np.where(weights > 0, sets.cost, 0.0)

    def paid(self) -> Floats:
        """For each demand, the multipliers along its first path."""
        paths = self._sides.paths
        along = self._sides.multiplier[paths.cells[:, 0]]
        return np.where(np.arange(along.shape[1]) < paths.size[:, :1], along, 0.0).sum(axis=1)

    def save(self) -> Saved:
        sides = self._sides
        arrays = [sides.multiplier.astype(np.float32), sides.rates.copy()]
        for mixes in (sides.paths, sides.sets):
            held = np.arange(mixes.weight.shape[1]) < mixes.held[:, None]
            places = np.arange(mixes.cells.shape[2]) < mixes.size[held][:, None]
            arrays += [mixes.held.copy(), mixes.weight[held], mixes.cost[held], mixes.size[held]]
            arrays.append(mixes.cells[held][places])
        return Saved(arrays)

    def restore(self, saved: Saved) -> None:
        sides = self._sides
        sides.multiplier[:], sides.rates[:] = saved.arrays[:2]
        for mixes, (count, weight, cost, size, cells) in (
            (sides.paths, saved.arrays[2:7]),
            (sides.sets, saved.arrays[7:]),
        ):
            held = np.arange(mixes.weight.shape[1]) < count[:, None]
            rows = np.zeros((len(size), mixes.cells.shape[2]), np.int32)
            rows[np.arange(rows.shape[1]) < size[:, None]] = cells
            mixes.held[:], mixes.weight[held], mixes.cost[held], mixes.size[held] = count, weight, cost, size
            mixes.cells[held] = rows

    def _darts(self, k: int, j: int) -> Path:
        paths, graph = self._sides.paths, self.layer.graph
        arcs = (paths.cells[k, j, : paths.size[k, j]] % graph.arcs).tolist()
        return darts_along(graph, int(self.layer.source[k]), reversed(arcs)) or ()
