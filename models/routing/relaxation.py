"""What the relaxation gains for the generation objectives (Lamothe et al., section 7.1) and for CSRR's ceilings."""

import math

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from flowdsl.blocks import Capacity
from flowdsl.blocks.base import Slot
from flowdsl.models.builder import Builder

LEVELS = {"overflow": ("overflow",), "congestion": ("congestion",), "mixed": ("congestion", "overflow")}
"""What each generation objective minimises, in order."""


def limited_slots(builder: Builder) -> list[Slot]:
    """The arcs of finite capacity. Routings share a capacity where some block of the model says so."""
    problem = builder.problem
    teams = {frozenset(map(id, block.routings)): block.routings for block in problem.blocks if block.uses_capacity}
    teams |= {frozenset([id(r)]): (r,) for r in problem.routings if not any(id(r) in team for team in teams)}
    slots = [slot for team in teams.values() for slot in Capacity([builder.copy(r) for r in team]).slots()]
    return [slot for slot in slots if slot.capacity < math.inf]


def add_measures(model: pyo.Block, slots: list[Slot], measures: set[str], ceilings: bool) -> pyo.Block:
    r"""Add a block with a variable for each of the `measures`. None of its rows excludes a solution.

    .. math:: l_a \le c_a + \Delta_a, \quad \text{overflow} = \sum_a \Delta_a, \quad l_a \le c_a\, \text{congestion}

    With `ceilings` it also has a row on each load, whose limit is to be set later.
    """
    block = pyo.Block()
    model.add_component(unique_component_name(model, "generation"), block)
    everywhere = range(len(slots))
    with_capacity = [a for a in everywhere if slots[a].capacity > 0]
    block.measure = pyo.Var(sorted(measures), domain=pyo.NonNegativeReals)
    if "overflow" in measures:
        block.excess = pyo.Var(everywhere, domain=pyo.NonNegativeReals)
        block.soft = pyo.Constraint(everywhere, rule=lambda b, a: slots[a].load <= slots[a].capacity + b.excess[a])
        block.summed = pyo.Constraint(expr=block.measure["overflow"] == sum(block.excess.values()))
    if "congestion" in measures:
        peak = block.measure["congestion"]
        block.scaled = pyo.Constraint(with_capacity, rule=lambda _, a: slots[a].load <= slots[a].capacity * peak)
    block.ceiling = pyo.Constraint(with_capacity if ceilings else [], rule=lambda _, a: slots[a].load >= 0)
    return block
