"""Models and waits that the tests of experiments share."""

import time

import psutil
import pyomo.environ as pyo

from tests.flowdsl.small import cheapest


def leased(rent=3):
    """The way by a is for rent. With it the diamond costs 32, and without it 69."""
    m = cheapest()
    m.lease = pyo.Var(domain=pyo.Binary)
    m.rented = pyo.Constraint(["sa", "at"], rule=lambda _, a: m.routing.load[a] <= 8 * m.lease)
    m.goal.expr += rent * m.lease
    return m


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
