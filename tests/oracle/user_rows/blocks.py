"""Blocks as users write them: subclasses of the built-in ones, and their own."""

import math

import pyomo.environ as pyo

import flowdsl as fd


class Looser(fd.Capacity):
    """Its own rows say less than the hook that it inherits."""

    def __init__(self, routing, extra):
        super().__init__(routing)
        self.extra = extra

    def build(self, builder):
        slots = [slot for slot in self.slots() if slot.capacity < math.inf]
        self.limit = pyo.Constraint(
            range(len(slots)), rule=lambda _, a: slots[a].load <= slots[a].capacity + self.extra
        )

    def violations(self, usage):
        return [f"{a} is full" for a, load, c in usage.carried() if load > c + self.extra + usage.tolerance(a)]


class Wider(fd.Capacity):
    """It inherits `build`, and changes what that reads."""

    def slots(self, only=None):
        return [slot._replace(capacity=2 * slot.capacity) for slot in super().slots(only)]

    def violations(self, usage):
        return [f"{a} is full" for a, load, c in usage.carried() if load > 2 * c + usage.tolerance(a)]


class Renamed(fd.Congestion):
    pass


class InUse(fd.Block):
    rewards_load = False

    def __init__(self, routing):
        super().__init__(routing)
        self.total = pyo.Var()

    def build(self, builder):
        slots = self.slots()
        self.used = pyo.Var(range(len(slots)), domain=pyo.Binary)
        self.only_if = pyo.Constraint(range(len(slots)), rule=lambda b, a: slots[a].load <= slots[a].most * b.used[a])
        self.definition = pyo.Constraint(expr=self.total == sum(self.used.values()))

    def measure(self, usage):
        return sum(load > 0 for load in usage.loads.values())


class InUseHooked(InUse):
    def contribute(self, compiler):
        loads, most = compiler.loads(self).variables, max(slot.most for slot in self.slots())
        used = compiler.add_variables(len(loads), upper=1, integer=True)
        compiler.add_rows([(1, loads), (-most, used)], upper=0)
        compiler.add_rows([(1, compiler.numbers([self.total])), (-1, used[None])], 0, 0)
