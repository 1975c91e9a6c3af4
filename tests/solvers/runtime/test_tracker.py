import math

import pytest

from flowdsl.solvers.runtime.tracker import Tracker


def test_only_progress_is_recorded():
    tracker = Tracker()
    assert [tracker.improve(objective) for objective in (9, 10, 9, 8)] == [True, False, False, True]
    for bound in (3, 2, 5):
        tracker.prove(bound)
    assert [(each.objective, each.bound) for each in tracker.history] == [(9, None), (8, None), (8, 3), (8, 5)]


@pytest.mark.parametrize(
    ("objective", "bound", "closed"),
    [
        (100, 99.1, True),
        (100, 98.9, False),
        (-100, -100.9, True),
        (1e-12, 0, False),
        (0, 0, True),
        (math.inf, 1e30, False),
        (math.inf, math.inf, True),
    ],
)
def test_the_gap_is_relative(objective, bound, closed):
    tracker = Tracker(gap=0.01)
    tracker.improve(objective)
    tracker.prove(bound)
    assert tracker.closed == tracker.done == closed


@pytest.mark.parametrize(("bound", "rounded"), [(4.1, 6), (4.00001, 4.00001), (3.99999, 4), (-3, -2)])
def test_a_bound_is_rounded_up_to_a_step_but_not_past_noise(bound, rounded):
    tracker = Tracker()
    tracker.step = 2
    assert tracker.rounded_up(bound) == rounded


def test_a_maximisation_is_shown_with_its_own_sign():
    tracker = Tracker()
    tracker.sign = -1
    tracker.improve(-5)
    tracker.prove(-8)
    assert (tracker.history[-1].objective, tracker.history[-1].bound) == (5, 8)


def test_a_stages_time_limit_ends_only_the_stage():
    tracker = Tracker()
    with tracker.within(0):
        assert tracker.done and tracker.stopped_by == "time_limit"
    assert not tracker.done


def test_a_callback_ends_the_whole_solve():
    tracker = Tracker(callback=lambda progress: progress.objective < 5)
    with tracker.within(100):
        tracker.improve(6)
        assert not tracker.done
        tracker.improve(4)
    assert tracker.stopped_by == "callback"


def test_an_interrupt_outranks_other_reasons():
    tracker = Tracker(time_limit=0)
    assert tracker.done
    with tracker.interruptible():
        raise KeyboardInterrupt
    assert tracker.stopped_by == "interrupt"
