"""No bound passes the optimum of a random model with a user's rows."""

import math

import numpy as np
import pytest

from flowdsl.solvers.bounds.lagrangian import LagrangianBound
from flowdsl.solvers.bounds.path_relaxation import relax_paths
from flowdsl.solvers.bounds.volume import Volume, can_use_volume
from flowdsl.solvers.compiled.envelope import CURVE, PEAK, POOL
from flowdsl.solvers.paths.subproblem import PathSubproblem
from tests.oracle.user_rows import Spelling, random_draft, seeds
from tests.oracle.user_rows.trial import Trial

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def trial_of(seed):
    return Trial(Spelling(random_draft(seed), seed), seed)


@pytest.mark.parametrize("seed", seeds(30))
@pytest.mark.mostly_slow
def test_any_multipliers_give_a_bound(seed):
    trial, rng = trial_of(seed), np.random.default_rng(seed)
    for compiled in (trial.run().compiled(), trial.run().compiled(for_search=True)):
        bound, subproblem, shape = LagrangianBound(compiled), PathSubproblem(compiled), (3, compiled.resources)
        for density in (0, 0.05, 0.1, 0.1, 0.3, 0.3, 1) if compiled.is_relaxation else ():
            multipliers = rng.exponential(trial.unit / compiled.typical_uses, shape) * (rng.random(shape) < density)
            multipliers[CURVE] *= np.where(  # an activity with no range has a price only for its limit
                compiled.most < math.inf, rng.choice([1, 1, -1], shape[1]), compiled.curves.limit < math.inf
            )
            multipliers[POOL] *= compiled.pools.of >= 0
            multipliers[PEAK] *= compiled.minimax.scale > 0
            trial.assert_bound(bound.value(multipliers, subproblem.solve(bound.prices(multipliers)).bound.sum()))


@pytest.mark.parametrize("seed", seeds(30))
@pytest.mark.mostly_slow
def test_the_volume_algorithm_and_the_path_relaxation_give_bounds(seed):
    trial, recent = trial_of(seed), []
    run = trial.run()
    run.round_bounds()
    if can_use_volume(compiled := run.compiled()):
        (volume := Volume(compiled, run.tracker)).run()
        trial.assert_bound(run.tracker.bound)
        recent = list(volume.recent) * (seed % 2)
    if not compiled.changes:
        run = trial.run()
        run.round_bounds()
        trial.assert_bound(relax_paths(run, None, recent, proving=True)[1])
        trial.assert_bound(run.tracker.bound)
