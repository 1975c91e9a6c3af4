"""The three pricers agree with one another and with enumeration, and so do the fewest changes."""

import itertools
import math

import numpy as np
import pytest

import flowdsl as fd
from flowdsl.problem.timeline import Timeline
from flowdsl.solvers.paths.finder import PathFinder
from flowdsl.solvers.pricing.sequences.finder import SequenceCosts, SequenceFinder
from tests.oracle import assert_solved, changing_case

PRICERS = ["all-in-one", "shortest-paths", "k-shortest"]


def cost_of(sequence, initial, costs):
    steps = enumerate(itertools.pairwise([initial, *sequence]))
    return sum(
        costs.weights[t, list(new)].sum() + costs.enter[t] * (new != old) if new else costs.absent[t]
        for t, (old, new) in steps
    )


@pytest.mark.parametrize("seed", range(30))
def test_each_finds_the_cheapest_sequence(seed):
    case, rng = changing_case(seed, ["overflow", "hops", "rejection"][seed % 3], periods=4), np.random.default_rng(seed)
    timeline = Timeline(case.model().routing)
    finders = [PathFinder(layer) for layer in timeline.layers]
    for k, initial in enumerate(timeline.initial):
        closed = np.array([finder.closed_weights(k) for finder in finders])
        weights = rng.integers(-1 if seed % 5 == 0 else 0, 5, closed.shape) + closed
        absent = np.where(timeline.source[k] == timeline.target[k], 0.0, 6.0 if timeline.optional else math.inf)
        costs = SequenceCosts(weights, rng.integers(0, 6, 4).astype(float), absent)
        paths = [{(), *(found.darts for found in finder.ranked(k, closed[t] + 1))} for t, finder in enumerate(finders)]
        least = min(cost_of(sequence, initial, costs) for sequence in itertools.product(*paths))
        for pricer in PRICERS:
            best = SequenceFinder(timeline, finders, pricer, 99).best(k, costs)
            assert best.cost == least, pricer
            assert least == math.inf or cost_of(best.paths, initial, costs) == least


@pytest.mark.parametrize("pricer", PRICERS)
@pytest.mark.mostly_slow
def test_branch_and_price_with_each(pricer):
    for seed in range(5):
        case, options = changing_case(seed, periods=3), {"pricer": pricer, "reroute": False}
        assert_solved(case, fd.solve(case.model(), method="branch-and-price", gap=1e-7, options=options))


def test_k_shortest_says_when_it_hits_its_cap():
    network = fd.generators.lamothe_periods(fd.generators.lamothe_grid(3, max_amount=9000, witness=True), 2)
    with pytest.raises(fd.Unsupported, match=r"more than 5 paths for demand \d+ in period \d.*all-in-one"):
        options = {"pricer": "k-shortest", "most_paths": 5, "reroute": False}
        fd.solve(fd.model(network, "path-changes"), method="branch-and-price", options=options)


def test_the_least_changes_are_the_optimum_without_capacities():
    for seed in range(45):
        case = changing_case(seed, ["overflow", "hops", "allowed"][seed % 3], periods=3)
        case.spec.levels, case.spec.limited, case.spec.curves = [{("total", "changes"): 1}], False, None
        m = case.model()
        least = Timeline(m.routing).least_changes(m.changes.prices(m.routing))[0].sum()
        assert least == (math.inf if case.optimum is None else case.optimum), case
