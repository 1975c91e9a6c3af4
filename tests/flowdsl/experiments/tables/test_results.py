import math

import pytest

import flowdsl as fd
from flowdsl.experiments.tables.results import Results
from tests.needs import optional


def results(*runs, **shared):
    names = ("instance", "method", "seed", "status", "seconds", "objective")
    return Results.of([dict(zip(names, run, strict=False)) | shared for run in runs])


def curves(profile):
    return {name: [(r.ratio, r.share) for r in profile.where(contender=name)] for name in profile["contender"]}


RUNS = (
    ("p", "A", 0, "optimal", 1.0, 100.0),
    ("p", "B", 0, "optimal", 4.0, 100.0),
    ("q", "A", 0, "optimal", 8.0, 50.0),
    ("q", "B", 0, "feasible", 2.0, 51.0),
    ("r", "A", 0, "crashed", 0.1),
    ("r", "B", 0, "optimal", 1.0, 0.0),
    ("s", "A", 0, "unknown", 1.0),
    ("s", "B", 0, "refused", 0.1),
)


def test_an_interval_is_students():
    row = results(*(("p", "A", seed, "optimal", x) for seed, x in enumerate([1.0, 2.0, 6.0]))).intervals()[0]
    half = 4.302653 * math.sqrt(7 / 3)  # from a table of t, with two degrees of freedom
    assert (row.mean, row.low, row.high) == pytest.approx((3, 3 - half, 3 + half))
    crashed = results(*RUNS).intervals().where(instance="r", contender="A")[0]
    assert (crashed.runs, crashed.counted, crashed.mean) == (1, 0, None)


def test_a_summary_counts_and_pairs():
    a, b = results(*RUNS).summary()
    assert (a.runs, a.proven, a.best, a.refused, a.failed, a.instances) == (4, 2, 2, 0, 1, 3)
    assert (b.proven, b.best, b.refused, b.failed) == (2, 2, 1, 0)
    assert (a.mean, b.mean) == pytest.approx((2, 2))
    paired = results(*RUNS).summary(against="A")[1]
    assert (paired.instances, paired.mean) == (2, pytest.approx(1))
    assert math.log(paired.high) == pytest.approx(12.706205 * math.log(4))
    assert results(*RUNS).summary("objective", shift=1)[1].mean == pytest.approx((101 * 52) ** (1 / 3) - 1)


def test_a_profile_of_time_counts_only_what_was_solved():
    assert curves(results(*RUNS).profile()) == {"A": [(1, 0.5)], "B": [(1, 0.25), (4, 0.5)]}
    assert curves(results(*RUNS).profile(within=0.02)) == {"A": [(1, 0.25), (4, 0.5)], "B": [(1, 0.5), (4, 0.75)]}


def test_a_profile_of_objectives_follows_the_sense():
    assert curves(results(*RUNS).profile("objective")) == {"A": [(1, 0.5)], "B": [(1, 0.5), (1.02, 0.75)]}
    assert curves(results(*RUNS, sense="max").profile("objective")) == {"A": [(1, 0.25), (1.02, 0.5)], "B": [(1, 0.75)]}


def test_a_baseline_without_seeds_meets_each_seed():
    runs = [("p", "A", 0, "optimal", 1.0), ("p", "A", 1, "optimal", 6.0), ("p", "paper", None, "optimal", 2.0)]
    found = curves(results(*runs, ("q", "A", 0, "optimal", 1.0)).profile())
    assert found == {"A": [(1, 0.75), (3, 1)], "paper": [(1, 0.25), (2, 0.5)]}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.summary("objective"), "is 0 on r. Ratios need a shift"),
        (lambda r: r.summary(against="C"), "no contender is 'C'"),
        (lambda r: r.intervals(confidence=95), "between 0 and 1"),
        (lambda r: r.intervals("status"), "not a number"),
        (lambda r: r.profile("second"), "Did you mean 'seconds'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fd.InputError, match=message):
        call(results(*RUNS))


def test_the_picture_has_the_profile_and_names_as_text():
    ax = optional("matplotlib.figure").Figure().subplots()
    results(*[(run[0], {"A": "_a", "B": r"$\nonsense$"}[run[1]], *run[2:]) for run in RUNS]).plot(ax=ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_a", r"$\nonsense$"]
    assert ax.lines[1].get_xydata()[:2].tolist() == [[1, 0.25], [4, 0.5]]
    ax.figure.draw_without_rendering()
