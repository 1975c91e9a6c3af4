"""Lower bounds on the makespan that need no branching."""

import bisect
import math
from collections.abc import Iterable
from typing import NamedTuple

from flowdsl.solvers.over_time.schedule import Plan, Schedule, Way
from flowdsl.solvers.paths.timed import Setting
from flowdsl.solvers.run import Run

NEW_PATHS = 3  # for each demand in a round of pricing


def best_volumes(setting: Setting, k: int, horizon: int, paths: int) -> list[float]:
    """What the best few paths of a demand could each carry alone. One infinite volume if the search gave up."""
    found, complete = setting.largest_paths(k, horizon, paths)
    return [volume for volume, _ in found] if complete else [math.inf]


def least_volume(setting: Setting, k: int, horizon: int) -> float:
    """What each path of a demand must be able to carry, for the best of the others to carry the rest."""
    paths = setting.layer.paths
    others = math.inf if paths is None else sum(best_volumes(setting, k, horizon, paths - 1)) if paths > 1 else 0.0
    return max(0.0, float(setting.amount[k]) * (1 - 1e-6) - others)


def alone(setting: Setting, upper: int) -> int:
    r"""The least horizon in which each demand's best paths could carry it, each :math:`u_p (T - l_p + 1)` at most."""
    low, paths = 0, min(setting.layer.paths or math.inf, 1000)

    def fits(k: int, horizon: int) -> bool:
        volumes = best_volumes(setting, k, horizon, int(paths))
        return len(volumes) == 1000 or sum(volumes) >= setting.amount[k] * (1 - 1e-6)

    for k in setting.demands:
        if not fits(k, low):
            low = bisect.bisect_left(range(upper), True, low, key=lambda horizon: fits(k, horizon))
    return low


class FreeFlow(NamedTuple):
    plan: Plan
    proven: bool  # that no paths at all would do better


def free_flow(run: Run, setting: Setting, horizon: int, ways: Iterable[Way], limited: bool) -> FreeFlow:
    """Generate loop-free paths until all arrives or none helps. If `limited`, only those that a solution could use."""
    schedule = Schedule(run, setting, horizon, setting.demands)
    least = {k: least_volume(setting, k, horizon) if limited else 0.0 for k in setting.demands}
    schedule.choose(way for way in ways if setting.profile(*way).volume(horizon) >= least[way[0]])
    while (plan := schedule.solve()).lacking:
        new, proven = [], True
        for k, price in plan.prices.items():
            if price * setting.amount[k] > 1e-8:
                held = sum(way[0] == k for way in plan.shares)  # only a path in use can seem to gain
                found, complete = setting.gainful(k, plan.tolls, price, held + NEW_PATHS, 1e-8, least[k])
                own = [(k, path) for _, path in found if (k, path) not in schedule.open]
                new += own[:NEW_PATHS]
                proven &= complete and (len(found) < held + NEW_PATHS or found[-1][0] < 1e-6)
        if not new:
            return FreeFlow(plan, proven)
        schedule.choose([*schedule.open, *new])
    return FreeFlow(plan, True)
