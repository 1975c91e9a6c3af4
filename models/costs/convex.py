"""Convex costs as they are, or from below by their tangents."""

import pyomo.environ as pyo

from flowdsl._util.types import Expression, Relation
from flowdsl.blocks import ArcCost, Slot
from flowdsl.costs import Curve, Segments, Smooth
from flowdsl.models.context import BuildContext
from flowdsl.models.costs.basic import write_lightest
from flowdsl.models.costs.inner import largest_loads
from flowdsl.models.costs.segments import by_segments, refusal
from flowdsl.models.shared.approximation import Tangents, spread
from flowdsl.models.shared.sets import set_of
from flowdsl.models.sums import total

FIRST_TANGENTS = 8  # intervals on each curve


def write_convex(block: pyo.Block, cost: ArcCost, builder: BuildContext) -> Expression:
    r"""Pay each arc's convex cost :math:`r_a` as it is, if the solver takes that.

    .. math::
        \text{total} &= \sum_a g_a && && (1) \\
        g_a &\ge r_a(l_a) && a \in A

    Otherwise, or with the option `outer`, bound it by its tangents at some loads :math:`C_a`, and add more wherever a
    solution pays too little.

    .. math:: g_a \ge r_a(c) + r_a'(c) (l_a - c) \qquad a \in A,\ c \in C_a

    Where a cost ends at some load, as a queueing delay does, so must :math:`l_a`.

    :size: :math:`|A|` variables; :math:`|A|` nonlinear constraints, or a linear one for each tangent
    :paper: Beraud-Sudreau et al., sections 2.1 and 2.2
    """
    if all(isinstance(curve, Segments) for curve in cost.curves):
        return write_lightest(block, cost, builder)
    slots, rewarded = list(cost.slots()), builder.rewarded_by(cost)
    reach = largest_loads(cost, slots, builder)
    smooth = [curve for curve in cost.curves if isinstance(curve, Smooth)]
    quadratic = all(not curve.delay and (not curve.scale or curve.power == 2) for curve in smooth) and not rewarded
    nonlinear = len(smooth) == len(slots) and not builder.options.get("outer") and builder.takes_nonlinear(quadratic)
    if not nonlinear:
        _check_tangents(cost, slots, builder)
    block.arcs = set_of(range(len(slots)))
    block.bounded_arcs = set_of(a for a in block.arcs if cost.curves[a].limit < slots[a].most)

    block.g = pyo.Var(block.arcs)

    @block.Expression()
    def paid(block: pyo.Block) -> Expression:
        return total(block.g[a] for a in block.arcs)

    @block.Constraint(block.bounded_arcs)
    def within_domain(block: pyo.Block, a: int) -> Relation:
        return slots[a].load <= cost.curves[a].limit

    if nonlinear:
        _write_nonlinear(block, slots, smooth, reach, exact=bool(rewarded))
    else:
        builder.tangents.append(_write_tangents(block, slots, list(cost.curves), reach))
    return block.paid


def _check_tangents(cost: ArcCost, slots: list[Slot], builder: BuildContext) -> None:
    """Refuse a cost that its tangents would not price exactly."""
    rewarded, formulas = builder.rewarded_by(cost), all(isinstance(curve, Smooth) for curve in cost.curves)
    for slot, curve in zip(slots, cost.curves, strict=True):
        if not (curve.convex and curve.never_falls):
            remedy = "pattern or inner with method branch-and-price, or " * curve.never_falls + by_segments(cost)
            raise refusal(cost, slot, builder, "is not convex and nondecreasing", remedy)
        if rewarded:
            remedy = "a nonlinear solver, or " * formulas + by_segments(cost)
            raise refusal(cost, slot, builder, f"could be overstated, which {rewarded} rewards", remedy)
        if builder.solver is None and not isinstance(curve, Smooth | Segments):
            remedy = "fd.solve with method direct, or fd.costs.Linearised"
            raise refusal(cost, slot, builder, "has no formula to write", remedy)


def _write_nonlinear(
    block: pyo.Block, slots: list[Slot], curves: list[Smooth], reach: list[float], exact: bool
) -> None:
    """Each load is counted as a share of its largest, so that the nonlinear constraints have no unit."""
    block.use = pyo.Var(block.arcs, bounds=(0, 1))

    @block.Constraint(block.arcs)
    def used(block: pyo.Block, a: int) -> Relation:
        return reach[a] * block.use[a] == slots[a].load

    @block.Constraint(block.arcs)
    def curve(block: pyo.Block, a: int) -> Relation:
        own, use = curves[a], block.use[a]
        value = own.base + own.linear * reach[a] * use
        if own.scale and reach[a]:
            value += own.scale * reach[a] ** own.power * use ** (int(own.power) if own.power % 1 == 0 else own.power)
        if own.delay and reach[a]:
            value += own.delay / (1 - reach[a] / own.pole * use) - own.delay
        return block.g[a] == value if exact else block.g[a] >= value


def _write_tangents(block: pyo.Block, slots: list[Slot], curves: list[Curve], reach: list[float]) -> Tangents:
    """The set `arc_points` holds the pairs (a, c). It starts with a few loads for each arc, and grows in the solve."""
    block.arc_points = set_of(((a, c) for a in block.arcs for c in spread(curves[a], reach[a], FIRST_TANGENTS)), 2)

    @block.Constraint(block.arc_points)
    def above_tangent(block: pyo.Block, a: int, c: float) -> Relation:
        intercept, slope = curves[a].tangent(c)
        return block.g[a] >= intercept + slope * slots[a].load

    return Tangents(block, slots, curves, reach)
