"""Random models with a user's rows: the compiled problem, the search and `auto` agree with the oracle."""

import math
import random
import re

import pytest

import flowdsl as fd
from flowdsl.solvers.compiled.objective_step import objective_step
from flowdsl.solvers.local_search.search import Search
from flowdsl.solvers.methods import stages
from tests.oracle.user_rows import Spelling, random_draft, seeds
from tests.oracle.user_rows.trial import Trial, compiled_value

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities", "error::RuntimeWarning")


def trial_of(seed):
    return Trial(Spelling(random_draft(seed), seed), seed)


@pytest.mark.parametrize("seed", seeds(40))
@pytest.mark.mostly_slow
def test_the_compiled_problem_gives_a_routing_the_value_that_the_model_does(seed):
    trial, rng = trial_of(seed), random.Random(seed)
    forms = [each for each in {trial.run().compiled(search) for search in (False, True)} if each.is_exact]
    for _ in range(5 * all(trial.draft.options.values())):
        known = trial.model_value(paths := trial.draft.random_paths(rng))
        for compiled in forms:
            value = compiled_value(compiled, trial.darts(compiled, paths))
            assert trial.is_same(value, known), (value, known, paths)


@pytest.mark.parametrize("seed", seeds(40))
@pytest.mark.mostly_slow
def test_the_optimum_is_a_multiple_of_the_step(seed):
    trial = trial_of(seed)
    run = trial.run()
    run.round_bounds()
    if trial.optimum < math.inf and (step := objective_step(run.compiled())):
        trial.assert_bound(run.tracker.rounded_up(trial.optimum - step / 2))


@pytest.mark.parametrize("seed", seeds(40))
@pytest.mark.mostly_slow
def test_the_search_knows_its_value_and_keeps_its_bound(seed):
    trial = trial_of(seed)
    compiled = trial.run().compiled(for_search=True)
    search = Search(compiled, seed)
    search.advance(2000)
    if compiled.is_relaxation and trial.draft.whole:
        trial.assert_bound(search.lower_bound)
    if compiled.is_exact and search.best_value < math.inf and not search.unroutable:
        known = trial.model_value(trial.arcs(compiled, search.best_paths()))
        assert trial.is_at_most(known, search.best_value), (known, search.best_value)
        assert len(compiled.variables.cost) or trial.is_same(known, search.best_value), (known, search.best_value)


def solved(spelling, **settings):
    """The solution, once all that it claims has been found true. None if the model is refused."""
    draft, unit = spelling.draft, spelling.unit * spelling.sign
    try:
        solution = fd.solve(spelling.model(), gap=1e-7, threads=1, time_limit=10, **settings)
    except fd.Unsupported as refusal:
        assert not draft.whole or re.search("at a jump|falls somewhere|cannot be compiled", str(refusal)), refusal
        return None
    found = f"{solution.status} at {solution.levels}, not {draft.optima} times {unit}, in {draft.shapes}"
    if draft.optima is None:
        assert solution.objective is None, found
        return solution
    assert solution.status not in ("infeasible", "unbounded"), found
    for entry in solution.history:
        known = draft.optima[entry.level]
        if entry.bound is not None and (not entry.level or solution.status == "optimal"):
            assert entry.bound / unit <= known + 1e-4 * max(1, abs(known)), f"{entry}: {found}"
    if solution.status == "optimal":
        assert [level / unit for level in solution.levels] == pytest.approx(draft.optima, 1e-4, 1e-4), found
    return solution


@pytest.mark.parametrize("seed", seeds(40))
@pytest.mark.mostly_slow
def test_auto_proves_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(stages, "TINY", 0)
    solution = solved(Spelling(random_draft(seed), seed))
    refused = solution is None or any(note.startswith("No exact method") for note in solution.notes)
    if not refused and solution.status not in ("optimal", "infeasible"):
        assert solution.objective == 0 and solution.bound is not None  # where no relative gap can close


@pytest.mark.slow
def test_reroute_nearly_always_reaches_the_optimum():
    reached = []
    for seed in seeds(25):
        draft = random_draft(seed, plain=True)
        solution = solved(spelling := Spelling(draft, seed), method="reroute", options={"iterations": 2000})
        if draft.optima and solution:
            known = pytest.approx(draft.optima[0] * spelling.unit * spelling.sign, 1e-4, 1e-4 * spelling.unit)
            reached.append(solution.objective == known)
    assert sum(reached) >= 0.9 * len(reached) > 0
