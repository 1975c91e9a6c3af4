"""A block, a cost and a formulation of one's own, through public names only."""

import math

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from tests.flowdsl.small import cheapest, diamond, direct, priced


class ArcsInUse(fd.Block):
    rewards_load = False

    def __init__(self, routing):
        super().__init__(routing)
        self.total = pyo.Var()

    def build(self, builder):
        if builder.must_be_exact(self):
            raise fd.Unsupported("ArcsInUse can only be pushed down")
        slots = self.slots()
        self.used = pyo.Var(range(len(slots)), domain=pyo.Binary)
        self.only_if = pyo.Constraint(range(len(slots)), rule=lambda b, a: slots[a].load <= slots[a].most * b.used[a])
        self.definition = pyo.Constraint(expr=self.total == sum(self.used.values()))

    def measure(self, usage):
        return sum(load > 0 for load in usage.loads.values())


@pytest.mark.parametrize(("formulation", "paths"), [("arc-node", 1), ("arc-node", 2), ("aggregated", None)])
def test_a_block(formulation, paths):
    m = cheapest(paths=paths)
    m.arcs_in_use = ArcsInUse(m.routing)
    m.goal.expr += 30 * m.arcs_in_use.total
    solution = direct(m, formulation)
    assert (solution.status, solution.totals) == ("optimal", {"cost": 99, "arcs_in_use": 1})
    m.goal.sense = pyo.maximize
    with pytest.raises(fd.Unsupported, match="pushed down"):
        direct(m, formulation)


def test_a_block_whose_rows_are_too_weak_gives_no_solution():
    class OffArcSa(fd.Block):
        def violations(self, usage):
            return ["arc sa is in use"] * (usage.loads["sa"] > 0)

    m = cheapest()
    m.off = OffArcSa(m.routing)
    solution = direct(m)
    assert (solution.status, solution.routes) == ("unknown", [])
    assert "off: arc sa is in use" in solution.notes[0]


class Subsidised(fd.costs.Cost):
    """Each of the first two units earns 1, and each further unit costs 3."""

    def curve(self, arc, capacity):
        return fd.costs.Segments((fd.costs.Segment(0, 2, 0, -1), fd.costs.Segment(2, math.inf, -8, 3)))


@pytest.mark.parametrize("formulation", ["arc-node", "BM1", "BM2", "SM"])
def test_a_cost_that_falls_breeds_no_loops(formulation):
    network = fd.Network([("s", "t"), ("a", "b"), ("b", "a")], [("s", "t", 2)])
    solution = direct(priced(Subsidised(), network), formulation)
    assert (solution.status, solution.objective, solution.bound) == ("optimal", -2, -2)


def write_textbook(block, view, builder):
    network = view.routing.network
    arcs, demands = list(network.arcs.values()), list(network.demands.values())

    @block.Constraint(range(len(demands)), list(network.nodes))
    def conserved(block, k, node):
        out = sum(((arc.tail == node) - (arc.head == node)) * view.flow(k, a) for a, arc in enumerate(arcs))
        return out == ((demands[k].source == node) - (demands[k].target == node)) * view.served(k)

    @block.Constraint(range(len(arcs)))
    def carried(block, a):
        return view.load(a) == sum(demand.amount * view.flow(k, a) for k, demand in enumerate(demands))


def write_increments(block, cost, builder):
    slots = cost.slots()
    pieces = {
        (a, s): piece for a, curve in enumerate(cost.curves) for s, piece in enumerate(curve.up_to(slots[a].most))
    }
    block.part = pyo.Var(list(pieces), bounds=lambda _, a, s: (0, pieces[a, s].end - pieces[a, s].start))
    block.whole = pyo.Constraint(range(len(slots)), rule=lambda b, a: sum(b.part[a, :]) == slots[a].load)
    return sum(piece.slope * block.part[index] for index, piece in pieces.items())


@pytest.mark.parametrize("paths", [1, None])
def test_a_formulation(paths):
    m = priced(fd.costs.FortzThorup(), diamond(), paths)
    solution = direct(m, fd.Formulation("mine", write_textbook, write_increments))
    assert (solution.status, solution.formulation) == ("optimal", "mine")
    assert solution.objective == pytest.approx(direct(m, "BM2").objective)


def test_registering_a_formulation(monkeypatch):
    from flowdsl.models.catalogue import FORMULATIONS

    monkeypatch.setattr(FORMULATIONS, "_entries", dict(FORMULATIONS._entries))
    fd.register(fd.Formulation("my textbook", write_textbook))
    assert direct(cheapest(), "My-Textbook").objective == 32
    with pytest.raises(fd.InputError, match="already a formulation"):
        fd.register(fd.Formulation("sm"))
