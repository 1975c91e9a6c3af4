"""The look at every arc, once in a few moves, that steers an episode."""

import numpy as np

from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.state import State

BLURRED = 0.5  # the share of an annealing episode that has blur


@kernel(inline=True, allocates=False)
def _cool(state: State, progress: float) -> None:
    """Lower the temperature, the blur and the hop price, each by a constant factor for each move."""
    run = state.run
    run.temperature = run.first_temperature * 0.01**progress
    blurred = BLURRED / 3 if run.packing else BLURRED
    run.blur = run.first_blur * 0.03 ** (progress / blurred) if progress < blurred else 0.0
    # After a third of the episode, one unit of excess is worth a long detour by a typical demand.
    run.hop_price = run.first_hop_price * (0.04 / min(run.typical_amount, 1e5)) ** min(1.0, 3 * progress)


@kernel(inline=True, allocates=False)
def _press_down(state: State, progress: float) -> None:
    """Set the ceilings a step below the least congestion so far. The step shrinks as the episode goes on."""
    run = state.run
    run.least_congestion = min(run.least_congestion, run.congestion)
    level = max(run.congestion_bound * (1 + 1e-12), run.least_congestion * (1 - 0.1 * 1e-4**progress))
    for a in range(len(state.arcs)):
        arc = state.arcs[a]
        if level * arc.capacity < arc.limit:
            arc.ceiling = np.floor(level * arc.capacity)


@kernel(inline=True, allocates=False)
def _reweigh(state: State) -> None:
    """List the arcs with excess and raise their weights, while other weights sink back."""
    run = state.run
    if run.packing:  # changing many weights at once would stir up more excess than it removes
        pace = 1 / np.sqrt(max(1, run.hot))
        growth, step, decay = 1 + 0.03 * pace, 0.15 * pace * run.least_weight, 1 - 0.03 * pace
    elif run.blur > 0:  # weights settle where loads sit at their ceilings, like Lagrange multipliers
        growth, step, decay = 1.03, 0.0, 0.99
    else:  # push until the routing is feasible, and only then let go
        growth, step, decay = 1.2, 0.0, 1.0 if run.hot else 0.98
    run.hot = 0
    for a in range(len(state.arcs)):
        arc = state.arcs[a]
        if arc.load > arc.ceiling:
            arc.weight = min(arc.weight * growth + step, 1e12 * run.least_weight)
            state.hot[run.hot] = a
            run.hot += 1
        else:
            arc.weight = max(arc.weight * decay, run.least_weight)
        if arc.ceiling < arc.limit:
            arc.weight = min(arc.weight, run.most_weight)


@kernel(allocates=False)
def survey(state: State) -> None:
    """Bring prices, ceilings and weights up to date, and end the episode if it has nothing left to do."""
    run = state.run
    progress = min(1.0, (run.iteration - run.begin) / run.length)
    _cool(state, progress)
    if run.least_congestion > 0:
        _press_down(state, progress)
    if run.overflow_allowed > 0 and not run.packing:  # look for the price at which overflow just fills its allowance
        factor = 1.05 if run.overflow > run.overflow_allowed else 1 / 1.05
        run.most_weight = min(max(run.most_weight * factor, 1e-3 * run.least_weight), run.overflow_weight)
    _reweigh(state)
    if run.hot == 0 and (run.packing or progress == 1):
        run.end = run.iteration
    run.next_survey = run.iteration + max(2 * run.hot, 4 + len(state.arcs) // 64)
