"""The look at every resource, once in a few moves, that steers an episode."""

import numpy as np

from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.cost import marginal_price
from flowdsl.solvers.local_search.parameters import SMOOTHED
from flowdsl.solvers.local_search.state import NONE, State


@kernel(inline=True, allocates=False)
def _cool(state: State, progress: float) -> None:
    """Lower the temperature, the smoothing and the hop price, each by a constant factor for each move."""
    control = state.control
    control.temperature = control.first_temperature * 0.01**progress
    smoothed = SMOOTHED / 3 if control.packing else SMOOTHED
    control.smoothing = control.first_smoothing * 0.03 ** (progress / smoothed) if progress < smoothed else 0.0
    # After a third of the episode, one unit of excess is worth a long detour by a typical demand.
    control.hop_price = control.first_hop_price * (0.04 / min(control.typical_amount, 1e5)) ** min(1.0, 3 * progress)


@kernel(inline=True, allocates=False)
def _press_down(state: State, progress: float) -> None:
    """Set the ceilings a step below the lowest peak so far. The step shrinks as the episode goes on."""
    control = state.control
    control.least_peak = min(control.least_peak, control.peak)
    level = max(control.peak_bound * (1 + 1e-12), control.least_peak * (1 - 0.1 * 1e-4**progress))
    for i in range(len(state.resources)):
        resource = state.resources[i]
        ceiling = resource.peak_offset + level * resource.peak_scale
        if resource.peak_scale > 0 and ceiling < resource.limit:
            resource.ceiling = np.floor(ceiling) if i < control.arcs else ceiling


@kernel(inline=True, allocates=False)
def _reweigh(state: State) -> None:
    """List the resources with excess and raise their weights, while other weights sink back."""
    control = state.control
    if control.packing:  # changing many weights at once would stir up more excess than it removes
        pace = 1 / np.sqrt(max(1, control.violated))
        growth, step, decay = 1 + 0.03 * pace, 0.15 * pace * control.least_weight, 1 - 0.03 * pace
    elif control.smoothing > 0:  # weights settle where loads sit at their ceilings, like Lagrange multipliers
        growth, step, decay = 1.03, 0.0, 0.99
    else:  # push until the routing is feasible, and only then let go
        growth, step, decay = 1.2, 0.0, 1.0 if control.violated else 0.98
    control.violated = 0
    for a in range(len(state.resources)):
        resource = state.resources[a]
        if resource.load > resource.ceiling:
            resource.weight = min(resource.weight * growth + step, 1e12 * control.least_weight)
            state.violated[control.violated] = a
            control.violated += 1
        else:
            resource.weight = max(resource.weight * decay, control.least_weight)
        if resource.ceiling < resource.limit and resource.pool != NONE and not control.packing:
            resource.weight = min(resource.weight, resource.share * state.pools[resource.pool].price)


@kernel(allocates=False)
def update_weights(state: State) -> None:
    """Bring prices, ceilings and weights up to date, and end the episode if it has nothing left to do."""
    control = state.control
    progress = min(1.0, (control.iteration - control.begin) / control.length)
    _cool(state, progress)
    if control.least_peak > 0:
        _press_down(state, progress)
    for p in range(0 if control.packing else len(state.pools)):  # look for the price at which overflow meets its hinge
        pool = state.pools[p]
        price = max(marginal_price(pool, state.pieces), 1e-3 * control.least_weight)
        pool.price = min(max(price, pool.price / 1.05), pool.price * 1.05, pool.steepest, 1e12 * control.least_weight)
    _reweigh(state)
    if control.violated == 0 and (control.packing or progress == 1):
        control.end = control.iteration
    control.next_update = control.iteration + max(2 * control.violated, 4 + len(state.resources) // 64)
