"""The relaxation in which each arc may mix sets of whole demands, as Python sees it."""

import math
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowdsl.network.graph import Bools, Floats, Path, darts_along
from flowdsl.network.layer import Paths
from flowdsl.network.usage import ROUNDING
from flowdsl.solvers.bounds.parameters import (
    AVERAGING,
    BOUND_STATES,
    FLOOR,
    NODE_STIFFNESS,
    PATHS,
    PATTERN_ROUNDS,
    PATTERN_SWEEPS,
    SETS,
    STATES,
    STIFFNESS,
)
from flowdsl.solvers.bounds.patterns.mixes import include, make_mixes
from flowdsl.solvers.bounds.patterns.rounds import Decomposition, drop_paths, improve, reprice_sets, set_loads
from flowdsl.solvers.bounds.patterns.sets import make_workspace
from flowdsl.solvers.compiled.forms import common_divisor
from flowdsl.solvers.compiled.problem import CompiledProblem
from flowdsl.solvers.kernels.curves import DELAY, LEAST, LIMIT, SCALE, ConvexCurves


class Ban(NamedTuple):
    """The decision to keep a demand off some darts."""

    demand: int
    darts: Path

    def __str__(self) -> str:
        return f"demand number {self.demand} avoids {len(self.darts)} of the arcs out of a node"


class Span(NamedTuple):
    """The decision to keep an arc's load within a range."""

    arc: int
    least: float
    most: float

    def __str__(self) -> str:
        return f"arc number {self.arc} carries from {self.least:.6g} to {self.most:.6g}"


@dataclass(eq=False)
class Saved:
    """Where the method stood, in less memory."""

    arrays: Sequence[np.ndarray]


class Relaxation:
    """It starts from `paths`, which need not keep the limits."""

    def __init__(self, problem: CompiledProblem, paths: Paths) -> None:
        self.layer = layer = problem.layers[0]
        graph, demands, given, arcs = layer.graph, layer.demands, problem.curves, slice(problem.arcs)
        top = np.minimum(given.limit, layer.total)[arcs]
        terms = [field[arcs] for field in (0 * given.linear, given.scale, given.power, given.delay, given.pole)]
        lines = np.stack(given.segments(), axis=2)[arcs]
        lines = np.take_along_axis(
            lines, np.minimum(np.arange(lines.shape[1]), given.breakpoints[arcs, None])[..., None], 1
        )
        terms[0], lines[..., 2] = given.linear[arcs], lines[..., 2] - given.linear[arcs, None]
        curves = ConvexCurves(
            np.column_stack([*terms, top * (1 + ROUNDING), 0 * top]),
            lines[:, : given.breakpoints[arcs].max(initial=0) + 1].copy(),
        )
        self.saved_bytes = 0
        # The prices start at each arc's marginal cost a little below its load.
        loads = np.minimum(problem.activity(paths)[arcs], top)
        costs = given.at(0.95 * loads, arcs)
        rates = np.divide(costs - given.at(0.9 * loads, arcs), 0.05 * loads, out=np.zeros(graph.arcs), where=loads > 0)
        self.most = float(given.at(top, arcs).sum())  # no routing costs more
        typical = float(costs.sum() / loads.sum()) if costs.any() else (self.most or 1.0) / (layer.total or 1.0)
        self._floor = FLOOR * typical * np.repeat(layer.amount, graph.arcs)
        self._limits, self.unit = (
            curves.terms[:, LIMIT].copy(),
            common_divisor(layer.amount) or layer.total / 2.0**52 or 1.0,
        )
        self.curved = curves.terms[:, [SCALE, DELAY]].any(axis=1)
        self._usable = np.array([layer.usable(k) for k in range(demands)]).reshape(demands, len(graph.arc))
        stiffness, pull = np.zeros((2, demands * graph.arcs))
        self._parts = parts = Decomposition(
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
            make_workspace(demands, STATES),
        )
        # The multipliers swing, so their mean gives the better bound. Its knapsacks get more room.
        self._averaged = parts._replace(multiplier=np.zeros(len(pull)), room=make_workspace(demands, BOUND_STATES))
        self._batches, self._is_restricted = 0, False  # the batches of rounds since the decisions changed
        riders: list[list[int]] = [[] for _ in range(graph.arcs)]
        for k, path in enumerate(paths):
            if path:
                cells = k * graph.arcs + graph.arc[list(path[::-1])]
                include(parts.paths, k, cells, len(cells), 0.0, stiffness, pull)
                for cell in cells.tolist():
                    riders[cell % graph.arcs].append(cell)
        for a, cost in enumerate(given.at(problem.activity(paths)[arcs], arcs).tolist()):
            own = np.array(riders[a] if cost < math.inf else [], np.int64)
            include(parts.sets, a, own, len(own), cost if len(own) else 0.0, stiffness, pull)

    @property
    def open(self) -> Bools:
        """Which darts each demand may still take."""
        return self._parts.open

    def improve(self, precision: float) -> float:
        """Make a few rounds, and return a bound. The knapsacks may lose `precision` of it."""
        parts = self._parts
        parts.stiffness[:] = (NODE_STIFFNESS if self._is_restricted else STIFFNESS) * (parts.multiplier + self._floor)
        slack, mean = precision / max(1, parts.graph.arcs), self._averaged.multiplier
        found = improve(parts, PATTERN_ROUNDS, PATTERN_SWEEPS, slack)
        self._batches += 1
        mean += max(AVERAGING, 2 / (self._batches + 1)) * (parts.multiplier - mean)
        return max(found, improve(self._averaged, 0, 0, slack))

    def restrict(self, decisions: Sequence[Ban | Span]) -> None:
        """Hold to these decisions, and to no others."""
        parts, arc, terms = self._parts, self.layer.graph.arc, self._parts.curves.terms
        terms[:, LEAST], terms[:, LIMIT], self._batches = 0.0, self._limits, 0
        for a, least, most in (each for each in decisions if isinstance(each, Span)):
            terms[a, LEAST], terms[a, LIMIT] = max(terms[a, LEAST], least), min(terms[a, LIMIT], most)
        self._is_restricted = bool(decisions)
        reprice_sets(parts)
        bans = [each for each in decisions if isinstance(each, Ban)]
        parts.open[:] = self._usable
        for k, darts in bans:
            parts.open[k, list(darts)] = False
        for k in {k for k, _ in bans}:
            broken = [path for path, _ in self.mix(k, least=-1.0) if not parts.open[k, list(path)].all()]
            closed = np.zeros(self.layer.graph.arcs, dtype=bool)
            closed[[arc[dart] for path in broken for dart in path if not parts.open[k, dart]]] = True
            drop_paths(parts.paths, k, closed)

    def fix(self, k: int, path: Path) -> None:
        """Keep a demand on one of its paths, until the next `restrict`."""
        parts, closed = self._parts, np.ones(self.layer.graph.arcs, bool)
        parts.open[k], self._is_restricted = False, True
        parts.open[k, list(path)], closed[self.layer.graph.arc[list(path)]], self._batches = True, False, 0
        drop_paths(parts.paths, k, closed)

    def mix(self, k: int, least: float = 0.0) -> list[tuple[Path, float]]:
        """The paths of a demand that weigh more than `least`, with their weights, the heaviest first."""
        weights = self._parts.paths.weight[k, : self._parts.paths.held[k]]
        return [(self._darts(k, j), float(weights[j])) for j in np.argsort(-weights).tolist() if weights[j] > least]

    def main_paths(self) -> Paths:
        paths = self._parts.paths
        main = np.where(np.arange(PATHS) < paths.held[:, None], paths.weight, -1.0).argmax(axis=1).tolist()
        return [self._darts(k, j) for k, j in enumerate(main)]

    def fractionality(self) -> Floats:
        """For each demand, the weight that is not on its main path."""
        paths = self._parts.paths
        return 1 - np.where(np.arange(PATHS) < paths.held[:, None], paths.weight, 0.0).max(axis=1)

    def loads(self) -> tuple[Floats, Floats, Floats]:
        """For each arc and each of its sets: the load that it pays for, its weight, and its cost."""
        sets, loads = self._parts.sets, np.zeros(self._parts.sets.weight.shape)
        set_loads(self._parts, loads)
        weights = np.where(np.arange(SETS) < sets.held[:, None], sets.weight, 0.0)
        return np.maximum(loads, self._parts.curves.terms[:, [LEAST]]), weights, np.where(weights > 0, sets.cost, 0.0)

    def paid(self) -> Floats:
        """For each demand, the multipliers along its first path."""
        paths = self._parts.paths
        along = self._parts.multiplier[paths.cells[:, 0]]
        return np.where(np.arange(along.shape[1]) < paths.size[:, :1], along, 0.0).sum(axis=1)

    def save(self) -> Saved:
        parts = self._parts
        arrays: list[np.ndarray] = [parts.multiplier.astype(np.float32), parts.rates.copy()]
        for mixes in (parts.paths, parts.sets):
            held = np.arange(mixes.weight.shape[1]) < mixes.held[:, None]
            places = np.arange(mixes.cells.shape[2]) < mixes.size[held][:, None]
            arrays += [mixes.held.copy(), mixes.weight[held], mixes.cost[held], mixes.size[held]]
            arrays.append(mixes.cells[held][places])
        saved, size = Saved(arrays), sum(array.nbytes for array in arrays)
        self.saved_bytes += size
        weakref.finalize(saved, lambda: setattr(self, "saved_bytes", self.saved_bytes - size))
        return saved

    def restore(self, saved: Saved) -> None:
        parts = self._parts
        parts.multiplier[:], parts.rates[:] = saved.arrays[:2]
        for mixes, (count, weight, cost, size, cells) in (
            (parts.paths, saved.arrays[2:7]),
            (parts.sets, saved.arrays[7:]),
        ):
            held = np.arange(mixes.weight.shape[1]) < count[:, None]
            rows = np.zeros((len(size), mixes.cells.shape[2]), np.int32)
            rows[np.arange(rows.shape[1]) < size[:, None]] = cells
            mixes.held[:], mixes.weight[held], mixes.cost[held], mixes.size[held] = count, weight, cost, size
            mixes.cells[held] = rows

    def _darts(self, k: int, j: int) -> Path:
        paths, graph = self._parts.paths, self.layer.graph
        arcs = (paths.cells[k, j, : paths.size[k, j]] % graph.arcs).tolist()
        return darts_along(graph, int(self.layer.source[k]), reversed(arcs)) or ()
