"""The schedule: which episode comes next, how long it is and how hot. It depends on iteration counts alone."""

import math

import numpy as np

from flowdsl.solvers.search.loop import record
from flowdsl.solvers.search.routes import return_to_best
from flowdsl.solvers.search.state import State, uniform
from flowdsl.solvers.search.units import at_most

Q = {"pack_len": 20, "anneal_len": 20, "grow": 1.3, "heat": 1.0, "spread": 0.01, "lw": 0.3, "only": 0}


class Schedule:
    """Alternates packing and annealing, each in episodes of growing length."""

    def __init__(self, state: State) -> None:
        run, arcs = state.run, state.arcs
        self._beyond = state.demands["amount"].sum() + 1
        self._size = len(state.demands) + 20
        self._packing_length = Q["pack_len"] * self._size
        self._annealing_length = Q["anneal_len"] * self._size
        self._packing_left = self._packing_length
        self._packing_weights = np.ones(len(arcs))
        self._soft = run.overflow_weight > 0 or run.congestion_weight > 0
        self._best_before = math.inf
        self.has_costs = bool(
            state.pieces["slope"].any() or state.pieces["intercept"].any() or arcs["scale"].any() or arcs["delay"].any()
        )

    def prepare_construction(self, state: State) -> float:
        """Set the prices for the first routing, and return its toll for each hop of one unit."""
        run, arcs = state.run, state.arcs
        self._anneal(state, 0)
        scale = self._unit_price(state)
        arcs["weight"] = 1e6 * scale
        run.packing = not self.has_costs and not np.isfinite(state.demands["price"]).any()
        if run.congestion_weight > 0:
            run.packing = False
        return 0.01 * (run.overflow_weight or scale) if run.packing else 1e-6 * scale

    def next_episode(self, state: State) -> None:
        run = state.run
        record(state)
        if run.packing and run.iteration:
            self._packing_weights = state.arcs["weight"].copy()
            self._packing_left -= max(run.iteration - run.begin, 1 + len(state.arcs) // 16)
        if self._packing_left > 0 and self._pack(state):
            return
        if run.best_value < math.inf and not Q["only"]:
            return_to_best(state)
            record(state)
        packing_pays = not self.has_costs or run.best_value == math.inf
        self._anneal(state, int(self._annealing_length / (8 if packing_pays else 1)) * (1 - Q["only"]) + 1)
        self._annealing_length *= Q["grow"]
        self._packing_length *= Q["grow"]
        self._packing_left = int(self._packing_length / (1 if packing_pays else 8))

    def _pack(self, state: State) -> bool:
        """Start packing under the ceilings that would make a better routing, unless there are none to aim for."""
        run, arcs = state.run, state.arcs
        ceiling = arcs["limit"].copy()
        if run.best_value < math.inf:
            if run.overflow_weight > 0:
                ceiling = np.minimum(ceiling, arcs["capacity"])
            if run.congestion_weight > 0 and run.congestion > 0 and (arcs["load"] <= ceiling).all():
                level = min(run.congestion, run.best_congestion) * (1 - 1e-4)
                ceiling = np.minimum(ceiling, at_most(arcs["capacity"] * level, 1.0))
            if not self._soft:
                return False
        if (arcs["load"] <= ceiling).all():
            return False
        arcs["ceiling"], arcs["weight"] = ceiling, self._packing_weights
        arcs["kink"] = np.where(arcs["limit"] > ceiling, arcs["limit"], self._beyond)
        run.packing, run.least_weight = True, 1.0
        run.fine = run.guessed_fine = 1e15
        self._begin(state, self._packing_left)
        return True

    def _anneal(self, state: State, length: int) -> None:
        run, arcs = state.run, state.arcs
        arcs["ceiling"] = arcs["limit"]
        arcs["kink"] = np.minimum(arcs["capacity"], self._beyond)
        run.packing, run.fine, run.guessed_fine = False, run.overflow_weight, run.overflow_weight
        price = self._unit_price(state)
        run.least_weight = Q["lw"] * price
        arcs["weight"] = 10 * price
        run.first_temperature = Q["heat"] * price * self._beyond / self._size * Q["spread"] ** uniform(run)
        self._begin(state, length)

    def _unit_price(self, state: State) -> float:
        """Roughly what the goal pays for each unit of demand: the scale of temperatures and weights."""
        run, arcs, prices = state.run, state.arcs, state.demands["price"]
        within = arcs["load"] <= arcs["limit"]
        costs = np.abs(arcs["cost"][within]).sum() + np.abs(prices[np.isfinite(prices)]).sum()
        spanning = run.overflow_weight * run.overflow + run.congestion_weight * run.congestion
        return float(costs + spanning) / self._beyond or run.overflow_weight or 1 / self._beyond

    def _begin(self, state: State, length: int) -> None:
        run = state.run
        run.begin, run.end, run.next_survey = run.iteration, run.iteration + length, run.iteration
