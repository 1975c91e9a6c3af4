"""Lower bounds on the makespan that need no branching."""

import bisect
import math
from collections.abc import Iterable

from flowdsl.solvers.over_time import parameters
from flowdsl.solvers.over_time.schedule import Candidate, Schedule, ScheduleLP
from flowdsl.solvers.paths.timed import TimedNetwork
from flowdsl.solvers.run import Run


def best_volumes(network: TimedNetwork, k: int, horizon: int, paths: int) -> list[float]:
    """What the best few paths of a demand could each carry alone. One infinite volume if the search gave up."""
    found, complete = network.largest_paths(k, horizon, paths)
    return [volume for volume, _ in found] if complete else [math.inf]


def least_volume(network: TimedNetwork, k: int, horizon: int) -> float:
    """What each path of a demand must be able to carry, for the best of the others to carry the rest."""
    paths = network.layer.paths
    others = math.inf if paths is None else sum(best_volumes(network, k, horizon, paths - 1)) if paths > 1 else 0.0
    return max(0.0, float(network.amount[k]) * (1 - 1e-6) - others)


def single_demand_bound(network: TimedNetwork, upper: int) -> int:
    r"""The least horizon in which each demand's best paths could carry it, each :math:`u_p (T - l_p + 1)` at most."""
    low, paths = 0, min(network.layer.paths or math.inf, parameters.MOST_VOLUMES)

    def fits(k: int, horizon: int) -> bool:
        volumes = best_volumes(network, k, horizon, int(paths))
        return len(volumes) == parameters.MOST_VOLUMES or sum(volumes) >= network.amount[k] * (1 - 1e-6)

    for k in network.demands:
        if not fits(k, low):
            low = bisect.bisect_left(range(upper), True, low, key=lambda horizon: fits(k, horizon))
    return low


def free_flow(
    run: Run, network: TimedNetwork, horizon: int, candidates: Iterable[Candidate], limited: bool
) -> tuple[Schedule, bool]:
    """Generate loop-free paths until all arrives or none helps. If `limited`, only those that a solution could use.

    Also says whether it is proven that no paths at all would do better.
    """
    lp = ScheduleLP(run, network, horizon, network.demands)
    least = {k: least_volume(network, k, horizon) if limited else 0.0 for k in network.demands}
    lp.choose(each for each in candidates if network.timed_path(*each).volume(horizon) >= least[each[0]])
    while (schedule := lp.solve()).unmet:
        new, proven = [], True
        for k, price in schedule.prices.items():
            if price * network.amount[k] > 1e-8:
                held = sum(owner == k for owner, _ in schedule.shares)  # only a path in use can seem to gain
                keep = held + parameters.NEW_PATHS
                found, complete = network.improving_paths(k, schedule.arc_prices, price, keep, 1e-8, least[k])
                own = [(k, path) for _, path in found if (k, path) not in lp.open]
                new += own[: parameters.NEW_PATHS]
                proven &= complete and (len(found) < keep or found[-1][0] < 1e-6)
        if not new:
            return schedule, proven
        lp.choose([*lp.open, *new])
    return schedule, True
