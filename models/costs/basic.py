"""The basic models BM1 and BM2 of Fortz, Gouveia and Joyce-Moniz (2017)."""

import math

import pyomo.environ as pyo

from flowdsl._util.types import Expression, Relation
from flowdsl.blocks import ArcCost
from flowdsl.models.context import BuildContext
from flowdsl.models.costs.segments import add_segment_sets, base, domain_of_y, piecewise, refusal
from flowdsl.models.formulation import CostWriter
from flowdsl.models.shared.sets import set_of
from flowdsl.models.sums import total, weighted


def write_bm1(block: pyo.Block, cost: ArcCost, builder: BuildContext) -> Expression:
    r"""Put each arc's load on one segment of its cost. Segment s of arc a runs from :math:`b_a^{s-1}` to :math:`b_a^s`,
    with intercept :math:`f_a^s` and slope :math:`c_a^s`. The binary :math:`y_a^s` picks it, and it then holds the load
    :math:`l_a^s`.

    .. math::
        \text{total} &= \sum_a \sum_s \big(f_a^s y_a^s + c_a^s l_a^s\big) && && \text{(2a)} \\
        \sum_s y_a^s &\le 1 && a \in A && \text{(2c)} \\
        \sum_s l_a^s &= l_a && a \in A && \text{(2d)} \\
        b_a^{s-1} y_a^s \le l_a^s &\le b_a^s y_a^s && a \in A,\ s \in S && \text{(2e)}

    :size: :math:`2 |A| |S|` variables, half of them binary; :math:`2 |A| (|S| + 1)` constraints
    :paper: Fortz et al. (2017), model BM1
    """
    slots, curves = piecewise(cost, builder)
    segment = add_segment_sets(block, slots, curves)

    y = block.y = pyo.Var(block.arc_segments, domain=domain_of_y(cost, slots, curves, builder))
    load = block.on_segment = pyo.Var(block.arc_segments, domain=pyo.NonNegativeReals)

    @block.Expression()
    def paid(block: pyo.Block) -> Expression:
        intercepts = weighted((segment[a][s].intercept, y[a, s]) for a, s in block.arc_segments)
        return base(cost) + intercepts + weighted((segment[a][s].slope, load[a, s]) for a, s in block.arc_segments)

    @block.Constraint(block.arcs)
    def one_segment(block: pyo.Block, a: int) -> Relation:
        return total(y[a, s] for s in block.segments[a]) <= 1

    @block.Constraint(block.arcs)
    def load_on_segments(block: pyo.Block, a: int) -> Relation:
        return total(load[a, s] for s in block.segments[a]) == slots[a].load

    @block.Constraint(block.arc_segments)
    def from_start(block: pyo.Block, a: int, s: int) -> Relation:
        return segment[a][s].start * y[a, s] <= load[a, s]

    @block.Constraint(block.arc_segments)
    def up_to_end(block: pyo.Block, a: int, s: int) -> Relation:
        return load[a, s] <= segment[a][s].end * y[a, s]

    return block.paid


def write_bm2(block: pyo.Block, cost: ArcCost, builder: BuildContext) -> Expression:
    r"""Bound each arc's convex cost :math:`g_a` from below by every segment. Segment s of arc a has intercept
    :math:`f_a^s` and slope :math:`c_a^s`. Where the last segment ends, so must the load.

    .. math::
        \text{total} &= \sum_a g_a && && \text{(3a)} \\
        g_a &\ge f_a^s + c_a^s l_a && a \in A,\ s \in S && \text{(3d)}

    :size: :math:`|A|` variables, none binary; :math:`|A| |S|` constraints
    :paper: Fortz et al. (2017), model BM2
    """
    slots, curves = piecewise(cost, builder)
    for slot, curve in zip(slots, curves, strict=True):
        if not curve.convex:
            raise refusal(cost, slot, builder, "is not convex", "BM1, DM or SM-n")
        if rewarded := builder.rewarded_by(cost):
            raise refusal(cost, slot, builder, f"could be overstated, which {rewarded} rewards", "BM1, DM or SM")
    segment = add_segment_sets(block, slots, curves)
    block.bounded_arcs = set_of(a for a in block.arcs if curves[a].limit < math.inf)

    g = block.g = pyo.Var(block.arcs, domain=lambda _, a: pyo.NonNegativeReals if curves[a].never_falls else pyo.Reals)

    @block.Expression()
    def paid(block: pyo.Block) -> Expression:
        return base(cost) + total(g[a] for a in block.arcs)

    @block.Constraint(block.arc_segments)
    def above_segment(block: pyo.Block, a: int, s: int) -> Relation:
        return g[a] >= segment[a][s].at(slots[a].load)

    @block.Constraint(block.bounded_arcs)
    def within_last_segment(block: pyo.Block, a: int) -> Relation:
        return slots[a].load <= curves[a].limit

    return block.paid


def lightest(cost: ArcCost, rewarded: bool) -> CostWriter:
    """BM2 where it is exact, and BM1 otherwise."""
    return write_bm2 if all(curve.convex for curve in cost.curves) and not rewarded else write_bm1


def write_lightest(block: pyo.Block, cost: ArcCost, builder: BuildContext) -> Expression:
    return lightest(cost, builder.must_be_exact(cost))(block, cost, builder)
