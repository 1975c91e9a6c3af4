"""The Lagrangian bound of a compiled problem. Any multipliers give one, whichever method found them."""

import math

import numpy as np

from flowdsl._util.deferred import Floats
from flowdsl.solvers.compiled.envelope import CURVE, PEAK, POOL, vertices
from flowdsl.solvers.compiled.problem import CompiledProblem

NOISE = 1e-7  # relative: a reduced cost this small is taken as 0 where its variable has no bound


class LagrangianBound:
    r"""With a price :math:`\pi_i` on each resource, the demands and the resources choose on their own.

    .. math:: \sum_k \min_p (c_p + \pi \cdot u_p) + \sum_i \min_r (g_i(r) - \pi_i r)

    Multipliers have a row for each of CURVE, POOL and PEAK. A price is their sum, plus the linear cost.
    """

    def __init__(self, problem: CompiledProblem) -> None:
        self._problem, curves, pools = problem, problem.curves, problem.pools
        self._x = vertices(problem, np.zeros(problem.resources), problem.most)
        self._y = curves.at(self._x, linear=False)
        convex = (curves.delay > 0) | ((curves.scale > 0) & (curves.power > 1))
        pure = convex & (curves.breakpoints == 0) & ((curves.scale == 0) | (curves.delay == 0))
        self._powered, self._queued = (np.flatnonzero(pure & (part > 0)) for part in (curves.scale, curves.delay))
        if (mixed := convex & ~pure).any():  # these count only their piecewise-linear part, which is less
            self._y[mixed] = curves.piecewise(self._x[mixed], np.flatnonzero(mixed))
        self._most_overflow = np.minimum(pools.limit, problem.overflows(np.nan_to_num(problem.most)))
        self._most_peak = problem.utilisations(np.nan_to_num(problem.most)).max(initial=0.0)

    def prices(self, multipliers: Floats) -> Floats:
        return self._problem.curves.linear + multipliers.sum(axis=0)

    def value(self, multipliers: Floats, paid: float) -> float:
        """The bound, if the demands must pay at least `paid` at these prices. Only a curve's may be negative."""
        problem, pools, minimax = self._problem, self._problem.pools, self._problem.minimax
        terms: list = [
            paid,
            problem.constant,
            self.prices(multipliers) @ problem.base,
            self._curves(multipliers[CURVE]),
        ]
        terms += [-multipliers[POOL] @ pools.threshold, -multipliers[PEAK] @ minimax.offset]
        terms.append(min(0.0, minimax.weight - multipliers[PEAK] @ minimax.scale) * self._most_peak)
        if len(pools.limit):
            price, members = np.zeros(len(pools.limit)), pools.of >= 0
            np.maximum.at(price, pools.of[members], multipliers[POOL, members] / pools.weight[members])
            sums = np.column_stack(
                [0 * price, self._most_overflow, pools.hinges[..., 0].clip(max=self._most_overflow[:, None])]
            )
            penalties = (
                pools.hinges[:, None, :, 1] * np.maximum(sums[..., None] - pools.hinges[:, None, :, 0], 0.0)
            ).sum(axis=2)
            terms.append((penalties - price[:, None] * sums).min(axis=1).sum())
        cost, lower, upper, _ = problem.variables
        reduced = cost + multipliers[CURVE] @ problem.on_variables
        size = np.abs(multipliers[CURVE]) @ np.abs(problem.on_variables)
        best = np.where(reduced > 0, lower, upper)
        counts = (reduced != 0) & (np.isfinite(best) | (np.abs(reduced) > NOISE * (np.abs(cost) + size)))
        terms.append(reduced[counts] @ best[counts])
        if paid == math.inf:
            return paid
        total = float(np.sum(terms))
        return total - 1e-12 * float(np.abs(terms).sum()) if math.isfinite(total) else -math.inf

    def _curves(self, price: Floats) -> float:
        curves, least = self._problem.curves, (self._y - price[:, None] * self._x).min(axis=1)
        for which in (self._powered, self._queued):
            if len(which):
                gain, power, pole = np.maximum(price[which], 1e-300), curves.power[which], curves.pole[which]
                if which is self._powered:
                    with np.errstate(over="ignore"):
                        best = (gain / (curves.scale[which] * power)) ** (1 / (power - 1))
                else:
                    best = pole - np.sqrt(curves.delay[which] * pole) / np.sqrt(gain)
                best = np.clip(best, 0.0, self._x[which, -1])
                least[which] = np.minimum(least[which], curves.at(best, which, linear=False) - price[which] * best)
        return float(least.sum())
