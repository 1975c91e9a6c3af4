"""A large-neighbourhood step: hand the demands around a few costly arcs to the MIP solver."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from flowdsl.network.graph import Floats, Path
from flowdsl.network.layer import Paths
from flowdsl.solvers.backends import Settings, Solver
from flowdsl.solvers.backends.matrix_form import compile_model
from flowdsl.solvers.backends.safeguards import solve_program
from flowdsl.solvers.compiled.evaluator import Appraisal
from flowdsl.solvers.paths.finder import PathFinder
from flowdsl.solvers.runtime.tracker import Tracker

DEMANDS = 30  # that are set free in one step
TRIES = 6  # at finding another path for each
POINTS = 8  # intervals on a curved cost
NODES = 100  # a limit on nodes, unlike one on time, keeps the step repeatable


class Corners:
    """Each step frees some demands, gives each a few paths, and lets the solver choose among them all at once."""

    def __init__(self, appraisal: Appraisal, solver: Solver, settings: Settings, seed: int) -> None:
        self._appraisal, self._layer = appraisal, appraisal.layer
        self._solver, self._settings, self._random = solver, settings, np.random.default_rng(seed)
        self._finder = PathFinder(self._layer)

    def step(self, paths: Paths, tracker: Tracker) -> Paths:
        """Other paths, which may or may not be better. `paths` must keep within the limits."""
        loads = self._appraisal.loads(paths)
        free = self._around_costly_arcs(paths, loads)
        chosen = set(free)
        base = self._appraisal.loads([None if k in chosen else path for k, path in enumerate(paths)])
        options = {k: self._options(k, paths[k], base, loads) for k in free}
        model = self._model(options, base, loads)
        compiled = compile_model(model)
        start = compiled.vector(((x, options[k][i] == paths[k]) for (k, i), x in model.x.items()), math.nan)
        answer = solve_program(
            compiled.program, self._solver, self._settings, tracker, start=start, gap=1e-6, node_limit=NODES
        )
        if answer.values is None:
            return paths
        compiled.load(answer.values)
        picked = {k: options[k][i] for (k, i), x in model.x.items() if x.value > 0.5}
        return [picked.get(k, path) for k, path in enumerate(paths)]

    def _around_costly_arcs(self, paths: Paths, loads: Floats) -> list[int]:
        """Draw an arc by what it costs or how full it is, and take demands on it and on the arcs at its ends."""
        graph, appraisal = self._layer.graph, self._appraisal
        utilisation = appraisal.utilisations(loads)
        heat = appraisal.local_costs(loads, 0.95 * utilisation.max()) - appraisal.costs(0 * loads)
        heat = np.maximum(heat, 0.0) / (heat.max() or 1.0) + 0.1 * (loads >= 0.95 * appraisal.limit) + 1e-9
        a = self._random.choice(graph.arcs, p=heat / heat.sum())
        ends = [graph.tail[a], graph.head[a]]
        closeness = (np.isin(graph.tail, ends) | np.isin(graph.head, ends)) + 4.0 * (graph.arc == a)
        near = closeness.tolist()
        odds = np.array([1.0 if path is None else 0.01 + max(map(near.__getitem__, path), default=0) for path in paths])
        return self._random.choice(len(paths), min(DEMANDS, len(paths)), replace=False, p=odds / odds.sum()).tolist()

    def _options(self, k: int, own: Path | None, base: Floats, loads: Floats) -> list[Path | None]:
        """Its own path, and its cheapest ones if the other free demands were to leave each arc to a random degree."""
        appraisal, layer = self._appraisal, self._layer
        options: dict[Path | None, None] = dict.fromkeys([own, None] if layer.optional else [own])
        closed, congestion = self._finder.closed_weights(k), 0.95 * appraisal.utilisations(loads).max()
        for _ in range(TRIES):
            others = base + (loads - base) * self._random.random(len(base)) ** 2
            rise = appraisal.local_costs(others + layer.amount[k], congestion) - appraisal.local_costs(
                others, congestion
            )
            known = rise[np.isfinite(rise) & (rise > 0)]
            noise = 0.2 * (np.median(known) if len(known) else 1.0) * self._random.random(len(base))
            found = self._finder.best(k, (np.maximum(rise, 0.0) + noise)[layer.graph.arc] + closed)
            if found.length < math.inf:
                options[found.darts] = None
        return list(options)

    def _model(self, options: dict[int, list[Path | None]], base: Floats, loads: Floats) -> pyo.ConcreteModel:
        """The objective is the change in the goal, with each arc's cost as a mix of points on it."""
        appraisal, layer, goal = self._appraisal, self._layer, self._appraisal.goal
        m = pyo.ConcreteModel()
        m.x = pyo.Var([(k, i) for k, own in options.items() for i in range(len(own))], domain=pyo.Binary)
        m.one = pyo.Constraint(list(options), rule=lambda m, k: sum(m.x[k, i] for i in range(len(options[k]))) == 1)
        added: dict[int, Any] = {}
        riders: dict[int, set[int]] = {}
        for (k, i), x in m.x.items():
            for a in layer.graph.arc[list(options[k][i] or ())].tolist():
                added[a] = added.get(a, 0) + float(layer.amount[k]) * x
                riders.setdefault(a, set()).add(k)
        objective = sum(appraisal.rejection[k] * x for (k, i), x in m.x.items() if options[k][i] is None)

        m.mix, m.rows = pyo.Var(pyo.Any, dense=False, domain=pyo.UnitInterval), pyo.ConstraintList()
        for a, extra in added.items():
            most = min(base[a] + layer.amount[list(riders[a])].sum(), appraisal.limit[a])
            points = np.unique(
                [*np.linspace(base[a], most, POINTS + 1), loads[a], *appraisal.starts[a].clip(base[a], most)]
            )
            costs = appraisal.costs(points, np.full(len(points), a)) - appraisal.costs(loads[[a]], [a])
            mix = [(m.mix[a, i], points[i] - base[a], costs[i]) for i in np.flatnonzero(costs < math.inf).tolist()]
            m.rows.add(sum(z for z, _, _ in mix) == 1)
            m.rows.add(extra <= sum(float(load) * z for z, load, _ in mix))
            objective += sum(float(cost) * z for z, _, cost in mix)

        limited = [a for a in added if layer.capacity[a] < math.inf]
        if goal.overflow_weight:
            m.excess, m.overflow = pyo.Var(limited, domain=pyo.NonNegativeReals), pyo.Var(domain=pyo.NonNegativeReals)
            m.above = pyo.Constraint(limited, rule=lambda m, a: m.excess[a] >= added[a] + base[a] - layer.capacity[a])
            elsewhere = np.delete(np.maximum(base - layer.capacity, 0.0), limited).sum()
            m.rows.add(m.overflow >= sum(m.excess.values()) + float(elsewhere - goal.overflow_allowed))
            objective += goal.overflow_weight * m.overflow
        if goal.congestion_weight:
            m.congestion = pyo.Var(bounds=(float(appraisal.utilisations(base).max()), None))
            m.used = pyo.Constraint(
                limited, rule=lambda m, a: added[a] + base[a] <= float(layer.capacity[a]) * m.congestion
            )
            objective += goal.congestion_weight * m.congestion
        m.goal = pyo.Objective(expr=objective)
        return m
