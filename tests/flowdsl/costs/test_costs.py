import math

import pytest

import flowdsl as fd
from flowdsl.costs import FortzThorup, PiecewiseLinear
from tests.flowdsl.small import cheapest, diamond, direct


def curve(cost, capacity=math.inf):
    return cost.curve(fd.Arc(0, "a", "b"), capacity)


def test_fortz_thorup():
    loads = [0, 10, 20, 27, 30, 33, 34]
    assert list(map(curve(FortzThorup(), 30), loads)) == pytest.approx([0, 10, 40, 110, 320, 1820, 6820])
    assert (curve(FortzThorup())(7), curve(FortzThorup(), 0)(7)) == (7, 35000)


def test_a_jump_takes_its_lower_value():
    steps = curve(PiecewiseLinear([2, 4, 6], [1, 1, 1], jumps=[5, 3, -4]))
    assert list(map(steps, [0, 1, 2, 3, 4, 6, 7])) == [0, 6, 7, 11, 8, 10, math.inf]
    assert (steps.convex, steps.never_falls, steps.limit) == (False, False, 6)


def test_a_discount_may_be_the_whole_cost():
    assert curve(PiecewiseLinear([0.7], [3, 1], jumps=[0, -2.1]))(1.7) == pytest.approx(1)


def test_overflow_beyond_a_share_of_demand():
    m = cheapest(diamond([25, 15]))
    m.capacity.deactivate()
    m.overflow = fd.Overflow(m.routing, allowed_share=0.1)
    m.goal.expr = m.overflow.total
    assert direct(m).objective == (5 + 5 + 3) - 4
