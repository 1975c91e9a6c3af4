"""Ant colony optimisation, in its standard form (Lamothe et al., section 3.3, after Li et al.)."""

from flowdsl.network.graph import Ints
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.metaheuristics.trails import Pheromones, Terrain, build_path
from flowdsl.solvers.local_search.metaheuristics.walk import ABSENT, Walk, keep_if_best, move, move_if_better

FAINTEST = 0.3  # the least pheromones on a dart, where the most is 1


@kernel(allocates=False)
def forage(
    walk: Walk,
    terrain: Terrain,
    pheromones: Pheromones,
    order: Ints,
    optional: bool,
    evaporation: float,
    greed: float,
    begin: int,
    end: int,
) -> None:
    """Run the steps from `begin` to `end`. An iteration empties the network, and each of its steps places a demand."""
    for step in range(begin, end):
        turn = step % len(order)
        if turn == 0:
            terrain.path[0] = ABSENT
            for k in order:
                move(walk, k, terrain.path)
        k = order[turn]
        if step >= len(order):
            _reinforce(walk, k, pheromones[k], evaporation)
        move(walk, k, terrain.path if build_path(walk, terrain, k, pheromones[k], greed) else walk.best_paths[k])
        if optional:
            terrain.path[0] = ABSENT
            move_if_better(walk, k, terrain.path)
        if turn == len(order) - 1:
            keep_if_best(walk)


@kernel(allocates=False)
def _reinforce(walk: Walk, k: int, pheromones: Pheromones, evaporation: float) -> None:
    """Let the demand's pheromones fade everywhere, and renew it along its path in the best routing."""
    for dart in range(len(pheromones)):
        pheromones[dart] = max(FAINTEST, pheromones[dart] * (1 - evaporation))
    for i in range(1, walk.best_paths[k, 0] + 1):
        pheromones[walk.best_paths[k, i]] += evaporation
