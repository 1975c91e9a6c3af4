"""The schedule: which episode comes next, how long it is and how hot. It depends on iteration counts alone."""

import math
from collections.abc import Iterator

import numpy as np

from flowdsl.network.graph import Ints
from flowdsl.solvers.local_search.loop import record
from flowdsl.solvers.local_search.routes import return_to_best
from flowdsl.solvers.local_search.state import NONE, State

GROWTH = 1.15  # of each episode's length over the last of its kind
POLISHING, EXILING = 0.35, 0.4  # the shares of annealing episodes that start in these ways
CROWDED = 5  # demands for each arc, from which packing for overflow starts blurred


class Schedule:
    """Alternates episodes of growing length: packing, which only removes excess, and annealing, on the whole goal."""

    def __init__(self, state: State) -> None:
        run, arcs, pieces = state.run, state.arcs, state.pieces
        self._random = np.random.default_rng(int(run.random))
        self._beyond = state.demands["amount"].sum() + 1  # a load that cannot be reached
        self._size = len(state.demands) + 20
        self._packing_length = 40.0 * min(self._size, 10 * len(arcs) + 20)
        self._annealing_length = 10.0 * self._size
        self._may_pack, self._annealed = True, False
        self._best_value, self._improved_at = math.inf, 0
        self._has_costs = any(
            part.any() for part in (pieces["slope"], pieces["intercept"], arcs["scale"], arcs["delay"])
        )
        self._prices = state.demands["price"][np.isfinite(state.demands["price"])].sum()
        only_overflow = run.overflow_weight > 0 and not (self._has_costs or self._prices or run.congestion_weight)
        self._crowded = only_overflow and len(state.demands) >= CROWDED * len(arcs)
        if self._crowded:
            self._packing_length = 80.0 * self._size

    def construction(self, state: State, order: Ints) -> Iterator[tuple[int, float]]:
        """Set the prices for each stage of the first routing. Yield where in `order` it ends, and its toll for a unit.

        Where there are many demands and only room matters, the ceilings rise in step with the amount routed. So an arc
        that will be needed is full from the start, and demands that have a choice keep off it.
        """
        run, arcs = state.run, state.arcs
        self._anneal(state, 0)
        arcs["weight"] = np.where(arcs["ceiling"] < arcs["limit"], run.overflow_weight, run.fine)
        run.hop_price = run.first_hop_price
        stages = 1 if self._has_costs or self._prices else 1 + min(2000, (len(order) // (len(arcs) + 20)) ** 2)
        ceiling, routed = arcs["ceiling"].copy(), np.append(0.0, state.demands["amount"][order].cumsum())
        for until in np.linspace(0, len(order), stages + 1)[1:].astype(int).tolist():
            arcs["ceiling"] = ceiling * ((routed[until] + 1) / self._beyond)
            yield until, 1e-5 * run.least_weight + 0.1 * run.hop_price

    def next_episode(self, state: State) -> None:
        """Pack while no routing is feasible, and if overflow or congestion counts. Anneal from the best routing."""
        run = state.run
        record(state)
        feasible = run.best_value < math.inf
        if run.best_value < self._best_value:
            self._best_value, self._improved_at = run.best_value, run.iteration
        if self._may_pack and (not feasible or run.overflow_weight > 0 or run.congestion_weight > 0):
            self._pack(state, feasible)
            self._may_pack = not feasible and run.iteration == 0  # the first packing may have been for the limits only
            return
        kind = self._random.random() if feasible and self._annealed else 1.0
        self._annealed = True
        wandering = feasible and kind >= POLISHING and run.iteration > 1.5 * self._improved_at + 500 * self._size
        if feasible and not wandering:  # after long stagnation, most episodes go on from where the last one ended
            return_to_best(state)
            record(state)
        self._anneal(state, min(self._annealing_length, 100 * self._size) if wandering else self._annealing_length)
        if kind < POLISHING:  # polish the best routing as it stands
            run.first_blur = 0.0
            run.first_temperature *= 0.3
        elif kind < POLISHING + EXILING or wandering:
            self._exile(state)
        if not wandering:
            self._annealing_length *= GROWTH
            self._packing_length *= GROWTH
        self._may_pack = True

    def _pack(self, state: State, feasible: bool) -> None:
        """Aim for the limits, or once they have been met, for no overflow or for less congestion.

        Hops are dear at first, since a routing with short paths leaves room for the detours that exact packing needs.
        On crowded arcs, blur gives a price to those that are just full, so that no demand crosses one needlessly.
        """
        run, arcs = state.run, state.arcs
        mainly_annealing = feasible and (self._has_costs or self._prices > 0)
        self._begin(state, self._packing_length / (4 if mainly_annealing else 1), feasible and run.overflow_weight > 0)
        run.packing, run.least_weight, run.most_weight, run.fine = True, 1.0, math.inf, 1e6
        run.first_temperature, run.first_hop_price, run.first_blur = 0.0, 0.5, 0.0
        arcs["weight"] = 1.0
        if feasible and self._crowded:
            run.first_hop_price, run.first_blur = 0.2, 4 * run.typical_amount
        if feasible and run.congestion_weight > 0:
            run.least_congestion, run.first_blur = run.congestion, run.typical_amount
            arcs["barrier"] = arcs["limit"]

    def _anneal(self, state: State, length: float) -> None:
        """Draw the temperature and the blur from wide ranges, since the best ones differ between instances."""
        run, price = state.run, self._unit_price(state)
        self._begin(state, length, run.overflow_weight > 0)
        if run.overflow_weight == 0:
            run.end += run.length  # overtime, used only while a limit is broken
        run.packing, run.least_weight, run.most_weight = False, 0.1 * price, run.overflow_weight
        run.fine = 1e6 * max(price, run.overflow_weight)
        state.arcs["weight"] = price
        # Heat disturbs all demands at once, so the more there are, the less of it pays.
        heat = 3 * 0.003 ** self._random.random() * min(1.0, 100 / self._size)
        run.first_temperature = heat * price * run.typical_amount
        run.first_hop_price = 0.0 if self._has_costs else 0.02 * price
        run.first_blur = run.typical_amount * 6 * 0.1 ** self._random.random()

    def _exile(self, state: State) -> None:
        """Force a demand, most likely a large one, off one of its arcs until the others have settled round it."""
        odds = np.cumsum(state.demands["amount"] ** 2)
        k = int(np.searchsorted(odds, self._random.random() * odds[-1]))
        arcs, cell = [], state.demands["path"][k]
        while cell >= 0:
            arcs.append(state.cells["arc"][cell])
            cell = state.cells["onward"][cell]
        if arcs:
            state.run.exile, state.run.exile_arc = k, self._random.choice(arcs)

    def _unit_price(self, state: State) -> float:
        """Roughly what the goal pays for each unit of demand: the scale of temperatures and weights."""
        run, arcs = state.run, state.arcs
        costs = np.abs(arcs["cost"][arcs["load"] <= arcs["limit"]]).sum() + self._prices
        if not costs and run.overflow_weight:
            return run.overflow_weight
        total = costs + run.overflow_weight * run.overflow + run.congestion_weight * run.congestion
        return float(total or 1.0) / self._beyond

    def _begin(self, state: State, length: float, soft: bool) -> None:
        """Start an episode whose ceilings are the limits, or if `soft`, the capacities where those are lower."""
        run, arcs = state.run, state.arcs
        arcs["ceiling"] = np.minimum(arcs["limit"], arcs["capacity"]) if soft else arcs["limit"]
        arcs["barrier"] = np.where(arcs["ceiling"] < arcs["limit"], arcs["limit"], self._beyond)
        run.begin = run.next_survey = run.iteration
        run.length, run.end = int(length), run.iteration + int(length)
        run.least_congestion, run.exile = 0.0, NONE
