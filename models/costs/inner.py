"""Costs as convex combinations of points on their curves (Beraud-Sudreau, Létocart, Magnouche and Martin)."""

from collections.abc import Callable, Iterable

import pyomo.environ as pyo

from flowdsl._util.errors import whole_number
from flowdsl._util.generated import Generated
from flowdsl._util.types import Expression, Relation
from flowdsl.blocks import ArcCost, Capacity, Slot
from flowdsl.costs import Segments, Smooth
from flowdsl.models.context import BuildContext
from flowdsl.models.costs.segments import by_segments, refusal
from flowdsl.models.shared.approximation import CostMaster, spread
from flowdsl.models.shared.sets import set_of, sets_of
from flowdsl.models.sums import total, weighted

VERTICES = 32  # intervals on each curve, where none are generated


def write_inner(block: pyo.Block, cost: ArcCost, builder: BuildContext) -> Expression:
    r"""Cover each arc's load by a convex combination of vertices :math:`c_a^i`, with weights :math:`z_a^i \ge 0`, and
    pay the same combination of their costs under :math:`r_a`.

    .. math::
        \text{total} &= \sum_a \sum_i r_a(c_a^i) z_a^i && && (11) \\
        l_a &\le \sum_i c_a^i z_a^i && a \in A && (13) \\
        \sum_i z_a^i &= 1 && a \in A && (14)

    :size: :math:`|A| |I|` variables for :math:`|I|` vertices on each arc, listed or generated; :math:`2 |A|`
        constraints
    :paper: Beraud-Sudreau et al., section 3.1
    """
    slots = rising_slots(cost, builder)
    if builder.generates:
        return write_master(block, cost, slots, builder, "inner")
    block.arcs = set_of(range(len(slots)))
    c = add_vertex_sets(block, cost, slots, builder)

    z = block.z = pyo.Var(block.arc_vertices, domain=pyo.UnitInterval)

    @block.Expression()
    def paid(block: pyo.Block) -> Expression:
        return weighted((cost.curves[a](c[a][i]), z[a, i]) for a, i in block.arc_vertices)

    @block.Constraint(block.arcs)
    def covers(block: pyo.Block, a: int) -> Relation:
        return slots[a].load <= weighted((c[a][i], z[a, i]) for i in block.vertices[a])

    @block.Constraint(block.arcs)
    def convexity(block: pyo.Block, a: int) -> Relation:
        return total(z[a, i] for i in block.vertices[a]) == 1

    return block.paid


def write_master(block: pyo.Block, cost: ArcCost, slots: list[Slot], builder: BuildContext, kind: str) -> Expression:
    """Equations (11), (14) and (13) with no columns yet. Each `Generated` stands for a sum over those to come."""
    reach = largest_loads(cost, slots, builder)
    builder.cost_masters.append(CostMaster(block, cost, slots, reach, kind))
    costs = sorted(rise for c, most in zip(cost.curves, reach, strict=True) if (rise := c(most / 2) - c(0.0)))
    sizes = sorted(most / 10 for most in reach if most)
    block.arcs = set_of(range(len(slots)))

    block.vertices = Generated()
    block.costs, block.loads = (Generated(each[len(each) // 2] if each else 1) for each in (costs, sizes))
    block.cost = pyo.Var()

    @block.Constraint()
    def paid(block: pyo.Block) -> Relation:
        return block.cost == block.costs

    @block.Constraint(block.arcs)
    def convexity(block: pyo.Block, a: int) -> Relation:
        return block.vertices == 1

    @block.Constraint(block.arcs)
    def covers(block: pyo.Block, a: int) -> Relation:
        return slots[a].load <= block.loads

    return block.cost


def rising_slots(cost: ArcCost, builder: BuildContext) -> list[Slot]:
    """The slots of `cost`, provided that nothing is gained by covering more than a load."""
    slots = list(cost.slots())
    for slot, curve in zip(slots, cost.curves, strict=True):
        if not curve.never_falls:
            raise refusal(cost, slot, builder, "falls somewhere", "BM1, DM or SM-n")
        if rewarded := builder.rewarded_by(cost):
            formulas = all(isinstance(each, Smooth) for each in cost.curves)
            remedy = "compact with a nonlinear solver, or " * formulas + by_segments(cost)
            raise refusal(cost, slot, builder, f"could be overstated, which {rewarded} rewards", remedy)
    return slots


def add_vertex_sets(
    block: pyo.Block,
    cost: ArcCost,
    slots: list[Slot],
    builder: BuildContext,
    further: Callable[[int], Iterable[float]] = lambda a: (),
) -> list[list[float]]:
    """Add the `vertices[a]` that outline each curve, any `further` ones, and `arc_vertices`. Return their loads."""
    for slot, curve in zip(slots, cost.curves, strict=True):
        if not curve.convex:
            remedy = f"method branch-and-price, which takes its convex envelope as a bound, or {by_segments(cost)}"
            raise refusal(cost, slot, builder, "is not convex", remedy)
    builder.restricted |= not all(isinstance(curve, Segments) for curve in cost.curves)
    count = whole_number(builder.options.get("vertices", VERTICES), "option vertices", 1)
    loads = [
        sorted({*spread(cost.curves[a], most, count), *(load for load in further(a) if load <= most)})
        for a, most in enumerate(largest_loads(cost, slots, builder))
    ]
    block.vertices = sets_of(block.arcs, {a: range(len(loads[a])) for a in block.arcs})
    block.arc_vertices = set_of(((a, i) for a in block.arcs for i in block.vertices[a]), 2)
    return loads


def largest_loads(cost: ArcCost, slots: list[Slot], builder: BuildContext) -> list[float]:
    """What the demands, the curves, and any `Capacity` on the same routings allow."""
    own = {id(routing) for routing in cost.routings}
    limits = (builder.copy(b) for b in builder.problem.blocks if type(b) is Capacity and not b.declarative)
    limited = any(own <= set(map(id, block.routings)) for block in limits)
    return [
        min(slot.most, curve.limit, slot.capacity if limited else slot.most)
        for slot, curve in zip(slots, cost.curves, strict=True)
    ]
