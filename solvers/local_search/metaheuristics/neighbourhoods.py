"""Variable neighbourhood search, in its standard form (Lamothe et al., section 6.2, after Masri et al.)."""

from flowdsl.network.graph import Ints
from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.metaheuristics.candidates import Candidates, move_at_random
from flowdsl.solvers.local_search.metaheuristics.trails import Pheromones, Terrain, build_path
from flowdsl.solvers.local_search.metaheuristics.walk import Walk, keep_if_best, move_if_better, return_to_best
from flowdsl.solvers.local_search.state import below


@kernel(allocates=False)
def shake_and_search(
    walk: Walk,
    candidates: Candidates,
    terrain: Terrain,
    no_pheromones: Pheromones,
    size: Ints,
    largest: int,
    tries: int,
    begin: int,
    end: int,
) -> None:
    """Run the steps from `begin` to `end`. An iteration has `tries + 1` steps: a shake, and then the local search.

    The shake moves `size[0]` demands. After an iteration that fails, the next shakes one more, up to `largest`.
    """
    for step in range(begin, end):
        if step % (tries + 1) == 0:
            for _ in range(size[0]):
                move_at_random(walk, candidates, below(walk.control, len(walk.demands)))
        else:
            k = below(walk.control, len(walk.demands))
            if build_path(walk, terrain, k, no_pheromones, 0.0):
                move_if_better(walk, k, terrain.path)
        if step % (tries + 1) == tries:
            size[0] = 1 if keep_if_best(walk) else size[0] % largest + 1
            return_to_best(walk)
