"""The inner approximation, tightened for unsplittable demands.

The columns are listed where they are few. Branch-and-price generates them, and adds (20) and (23) as they are broken.
"""

import pyomo.environ as pyo

from flowdsl._util.errors import Unsupported
from flowdsl._util.types import Expression, Relation
from flowdsl.blocks import ArcCost, Slot
from flowdsl.costs.segments import NEAR
from flowdsl.models.context import BuildContext
from flowdsl.models.costs.crossing import add_crossing_sets
from flowdsl.models.costs.inner import add_vertex_sets, largest_loads, rising_slots, write_master
from flowdsl.models.shared.sets import set_of, sets_of
from flowdsl.models.sums import total, weighted

MOST_ENTRIES = 200_000  # of the columns that are listed, in constraints (20) or (23)


def write_tight_inner(block: pyo.Block, cost: ArcCost, builder: BuildContext) -> Expression:
    r"""Mix vertices :math:`c_a^i` of each arc's cost :math:`r_a` with weights :math:`z_a^i \ge 0`, as `inner` does.
    Demands of at least f must ride on vertices of at least f, for each f in the set F of amounts. :math:`x_a^k` sums
    the shares of demand k on paths through arc a.

    .. math::
        \text{total} &= \sum_a \sum_i r_a(c_a^i) z_a^i && && (19) \\
        l_a &\le \sum_i c_a^i z_a^i && a \in A && (13) \\
        \sum_i z_a^i &= 1 && a \in A && (14) \\
        \sum_{k: d_k \ge f} d_k x_a^k &\le \sum_{i: c_a^i \ge f} c_a^i z_a^i && a \in A,\ f \in F && (20)

    :size: a variable for each vertex, listed or generated; up to :math:`|A| (|F| + 2)` constraints
    :paper: Beraud-Sudreau et al., section 4.5
    """
    slots = _unsplittable_slots(cost, builder)
    if builder.generates:
        return write_master(block, cost, slots, builder, "tight-inner")
    block.arcs = set_of(range(len(slots)))
    d, x = add_crossing_sets(block, slots)
    block.thresholds = sets_of(block.arcs, {a: sorted({d[k] for k in block.crossing[a]}) for a in block.arcs})
    _check_size(sum(len(block.thresholds[a]) * len(block.crossing[a]) for a in block.arcs), builder)
    block.arc_thresholds = set_of(((a, f) for a in block.arcs for f in block.thresholds[a]), 2)
    c = add_vertex_sets(block, cost, slots, builder, further=lambda a: block.thresholds[a])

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

    @block.Constraint(block.arc_thresholds)
    def covers_large(block: pyo.Block, a: int, f: float) -> Relation:
        large = weighted((d[k], x[k, a]) for k in block.crossing[a] if d[k] >= f)
        return large <= weighted((c[a][i], z[a, i]) for i in block.vertices[a] if c[a][i] * (1 + NEAR) >= f)

    return block.paid


def write_pattern(block: pyo.Block, cost: ArcCost, builder: BuildContext) -> Expression:
    r"""Each arc mixes patterns: sets s of demands that fit it together, with weights :math:`u_a^s \ge 0`. It pays the
    cost :math:`r_a` of each pattern's total load. :math:`x_a^k` sums the shares of demand k on paths through arc a.

    .. math::
        \text{total} &= \sum_a \sum_s r_a\Big(\sum_{k \in s} d_k\Big) u_a^s && && (21) \\
        x_a^k &\le \sum_{s \ni k} u_a^s && a \in A,\ k \in K && (23) \\
        \sum_s u_a^s &= 1 && a \in A && (24) \\
        l_a &\le \sum_s \sum_{k \in s} d_k u_a^s && a \in A

    The last constraint follows from (23), and stands in for those of its constraints that are not added yet.

    :size: up to :math:`|A| \, 2^{|K|}` variables, listed or generated; up to :math:`|A| (|K| + 2)` constraints
    :paper: Beraud-Sudreau et al., section 4.6
    """
    slots = _unsplittable_slots(cost, builder)
    if builder.generates:
        return write_master(block, cost, slots, builder, "pattern")
    block.arcs = set_of(range(len(slots)))
    d, x = add_crossing_sets(block, slots)
    load = _add_pattern_sets(block, d, largest_loads(cost, slots, builder), builder)

    u = block.u = pyo.Var(block.arc_patterns, domain=pyo.UnitInterval)

    @block.Expression()
    def paid(block: pyo.Block) -> Expression:
        return weighted((cost.curves[a](load[a, s]), u[a, s]) for a, s in block.arc_patterns)

    @block.Constraint(block.demand_arcs)
    def in_pattern(block: pyo.Block, k: int, a: int) -> Relation:
        return x[k, a] <= total(u[a, s] for s in block.patterns[a] if k in block.members[a, s])

    @block.Constraint(block.arcs)
    def convexity(block: pyo.Block, a: int) -> Relation:
        return total(u[a, s] for s in block.patterns[a]) == 1

    @block.Constraint(block.arcs)
    def covers(block: pyo.Block, a: int) -> Relation:
        return slots[a].load <= weighted((load[a, s], u[a, s]) for s in block.patterns[a])

    return block.paid


def _add_pattern_sets(
    block: pyo.Block, d: list[float], reach: list[float], builder: BuildContext
) -> dict[tuple[int, int], float]:
    """Add the `patterns[a]` that fit each arc, `arc_patterns`, and the `members[a, s]` of each. Return their loads."""
    members, loads, counts, entries = {}, {}, {}, 0
    for a in block.arcs:
        fitting: list[tuple[tuple[int, ...], float]] = [((), 0.0)]
        for k in block.crossing[a]:
            grown = [((*held, k), load + d[k]) for held, load in fitting if load + d[k] <= reach[a] * (1 + NEAR)]
            fitting += grown
            _check_size(entries := entries + sum(len(held) for held, _ in grown), builder)
        counts[a] = len(fitting)
        for s, (held, load) in enumerate(fitting):
            members[a, s], loads[a, s] = held, min(load, reach[a])
    block.patterns = sets_of(block.arcs, {a: range(count) for a, count in counts.items()})
    block.arc_patterns = set_of(members, 2)
    block.members = sets_of(block.arc_patterns, members)
    return loads


def _unsplittable_slots(cost: ArcCost, builder: BuildContext) -> list[Slot]:
    slots = rising_slots(cost, builder)
    if any(routing.paths != 1 for routing in cost.routings):
        raise Unsupported(
            f"formulation {builder.formulation_name} holds only for unsplittable demands, "
            f"which {cost.name} does not have. Use inner."
        )
    return slots


def _check_size(entries: int, builder: BuildContext) -> None:
    if entries > MOST_ENTRIES:
        raise Unsupported(
            f"formulation {builder.formulation_name} has too many columns to list. "
            "Use fd.solve with method branch-and-price."
        )
