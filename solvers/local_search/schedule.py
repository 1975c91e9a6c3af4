"""The schedule: which episode comes next, how long it is and how hot. It depends on iteration counts alone."""

import math
from collections.abc import Iterator

import numpy as np

from flowdsl._util.deferred import Floats, Ints
from flowdsl.solvers.local_search.loop import iterate, record
from flowdsl.solvers.local_search.parameters import CROWDED, GROWTH, PERTURBING, POLISHING
from flowdsl.solvers.local_search.routes import return_to_best
from flowdsl.solvers.local_search.state import NONE, State


class Schedule:
    """Alternates episodes of growing length: packing, which only removes excess, and annealing, on the whole objective.

    `prices` are what a unit of each resource is worth in a relaxation, if that is known. Weights start from them.
    """

    def __init__(self, state: State, prices: Floats | float = 0.0) -> None:
        control, resources = state.control, state.resources
        self._random, self._dual_prices = np.random.default_rng(int(control.random)), prices
        self._total = state.demands["amount"].sum() + 1
        self._size = len(state.demands) + 20
        self._packing_length = 40.0 * min(self._size, 10 * control.arcs + 20)
        self._annealing_length = 10.0 * self._size
        self._may_pack, self._annealed = True, False
        self._best_value, self._improved_at = math.inf, 0
        pieces = state.pieces[: resources["last_piece"].max(initial=-1) + 1]
        self._has_slopes = any(part.any() for part in (pieces["slope"], resources["scale"], resources["delay"]))
        self.has_costs = self._has_slopes or pieces["intercept"].any() or state.variables["cost"].any()
        self._prices = np.abs(state.demands["price"][np.isfinite(state.demands["price"])]).sum()
        only_overflow = len(state.pools) and not (self.has_costs or self._prices or control.peak_weight)
        self._crowded = only_overflow and len(state.demands) >= CROWDED * control.arcs
        if self._crowded:
            self._packing_length = 80.0 * self._size

    def construction(self, state: State, order: Ints) -> Iterator[tuple[int, float]]:
        """Set the prices for each stage of the first routing. Yield where in `order` it ends, and its noise for a unit.

        Where there are many demands and only room matters, the ceilings rise in step with the amount routed. So an arc
        that will be needed is full from the start, and demands that have a choice keep off it.
        """
        control, resources = state.control, state.resources
        self._anneal(state, 0)
        soft = np.append(state.pools["price"], 0.0)[resources["pool"]] * resources["share"]
        resources["weight"] = np.where(resources["ceiling"] < resources["limit"], soft, control.barrier_weight)
        control.hop_price, control.smoothing = control.first_hop_price, 0.0
        stages = 1 if self.has_costs or self._prices else 1 + min(2000, (len(order) // (control.arcs + 20)) ** 2)
        ceiling, routed = resources["ceiling"].copy(), np.append(0.0, state.demands["amount"][order].cumsum())
        grows = (resources["load"] == 0) & (resources["first_variable"] == resources["end_member"])
        for until in np.linspace(0, len(order), stages + 1)[1:].astype(int).tolist():
            resources["ceiling"] = ceiling * np.where(grows, (routed[until] + 1) / (routed[-1] + 1), 1.0)
            yield until, 1e-5 * control.least_weight + 0.1 * control.hop_price

    def advance(self, state: State, moves: int) -> None:
        """Make up to that many moves."""
        if state.control.iteration >= state.control.end:
            self._next_episode(state)
        iterate(state, int(state.control.iteration) + moves)

    def _next_episode(self, state: State) -> None:
        """Pack while no routing is feasible, and if overflow or the peak counts. Anneal from the best routing."""
        control = state.control
        record(state)
        feasible = control.best_value < math.inf
        if control.best_value < self._best_value:
            self._best_value, self._improved_at = control.best_value, control.iteration
        if self._may_pack and (not feasible or len(state.pools) or control.peak_weight > 0):
            is_first = control.iteration == 0 and not control.packing  # one with nothing to do makes no move
            self._pack(state, feasible)
            self._may_pack = not feasible and is_first  # the first may have been for the limits only
            return
        kind = self._random.random() if feasible and self._annealed else 1.0
        self._annealed = True
        wandering = feasible and kind >= POLISHING and control.iteration > 1.5 * self._improved_at + 500 * self._size
        if feasible and not wandering:  # after long stagnation, most episodes go on from where the last one ended
            return_to_best(state)
            record(state)
        self._anneal(state, min(self._annealing_length, 100 * self._size) if wandering else self._annealing_length)
        if kind < POLISHING:  # polish the best routing as it stands
            control.first_smoothing = 0.0
            control.first_temperature *= 0.3
        elif kind < POLISHING + PERTURBING or wandering:
            self._perturb(state)
        if not wandering:
            self._annealing_length *= GROWTH
            self._packing_length *= GROWTH
        self._may_pack = True

    def _pack(self, state: State, feasible: bool) -> None:
        """Aim for the limits, or once they have been met, for no overflow or for a lower peak.

        Hops are dear at first, since a routing with short paths leaves room for the detours that exact packing needs.
        Smoothing gives a price to crowded arcs that are just full, so that no demand crosses one needlessly.
        """
        control, resources = state.control, state.resources
        mainly_annealing = feasible and (self.has_costs or self._prices > 0)
        self._begin(state, self._packing_length / (4 if mainly_annealing else 1), feasible)
        control.packing, control.least_weight, control.barrier_weight = True, 1.0, 1e6
        control.first_temperature, control.first_hop_price, control.first_smoothing = 0.0, 0.5, 0.0
        resources["weight"] = 1.0
        if feasible and self._crowded:
            control.first_hop_price, control.first_smoothing = 0.2, 4 * control.typical_amount
        if feasible and control.peak_weight > 0:
            control.least_peak, control.first_smoothing = control.peak, control.typical_amount
            resources["barrier"] = resources["limit"]

    def _anneal(self, state: State, length: float) -> None:
        """Draw the temperature and the smoothing from wide ranges, since the best ones differ between instances."""
        control, pools, price = state.control, state.pools, self._unit_price(state)
        self._begin(state, length, True)
        if not len(pools) or (control.has_rows and np.isfinite(state.resources["limit"]).any()):
            control.end += control.length  # overtime, used only while a limit is broken
        control.packing, control.least_weight = False, 0.1 * price
        control.barrier_weight = 1e6 * max(price, control.overflow_price)
        pools["price"] = np.where(np.isinf(pools["steepest"]), max(price, control.overflow_price), pools["steepest"])
        state.resources["weight"] = np.maximum(price, 2 * self._dual_prices)  # half of it is paid at the ceiling
        # Heat disturbs all demands at once, so the more there are, the less of it pays.
        heat = 3 * 0.003 ** self._random.random() * min(1.0, 100 / self._size)
        control.first_temperature = heat * price * control.typical_amount
        control.first_hop_price = 0.0 if self._has_slopes else 0.02 * price
        control.first_smoothing = control.typical_amount * 6 * 0.1 ** self._random.random()

    def _perturb(self, state: State) -> None:
        """Force a demand, most likely a large one, off one of its arcs until the others have settled round it."""
        odds = np.cumsum(state.demands["amount"] ** 2)
        k = int(np.searchsorted(odds, self._random.random() * odds[-1]))
        arcs, hop = [], state.demands["path"][k]
        while hop >= 0:
            arcs.append(state.hops["arc"][hop])
            hop = state.hops["onward"][hop]
        if arcs:
            state.control.tabu_demand, state.control.tabu_arc = k, self._random.choice(arcs)

    def _unit_price(self, state: State) -> float:
        """Roughly what the objective pays for each unit of demand: the scale of temperatures and weights."""
        control, resources = state.control, state.resources
        costs = np.abs(resources["cost"][resources["load"] <= resources["limit"]]).sum() + self._prices
        costs += np.abs(state.variables["cost"]) @ np.maximum(
            np.abs(state.variables["value"]), state.variables["integer"]
        )
        if not costs and control.overflow_price > 1e-100:
            return float(control.overflow_price)
        total = costs + control.overflow_price * state.pools["overflow"].sum() + control.peak_weight * control.peak
        return float(total or 1.0) / self._total

    def _begin(self, state: State, length: float, soft: bool) -> None:
        """Start an episode whose ceilings are the limits, or if `soft`, the thresholds where those are lower."""
        control, resources = state.control, state.resources
        resources["ceiling"] = np.minimum(resources["limit"], resources["threshold"]) if soft else resources["limit"]
        resources["barrier"] = np.where(resources["ceiling"] < resources["limit"], resources["limit"], math.inf)
        control.begin = control.next_update = control.iteration
        control.length, control.end = int(length), control.iteration + int(length)
        control.least_peak, control.tabu_demand = 0.0, NONE
