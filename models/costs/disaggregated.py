"""The disaggregated and strong models DM, SM, SM-n and SM-r of Fortz, Gouveia and Joyce-Moniz (2017)."""

import math
from collections.abc import Collection

import pyomo.environ as pyo

from flowdsl._util.errors import InputError, Unsupported
from flowdsl._util.types import Expression, Relation
from flowdsl.blocks import ArcCost
from flowdsl.costs import Segment
from flowdsl.costs.segments import NEAR
from flowdsl.models.context import BuildContext
from flowdsl.models.costs.crossing import add_crossing_sets
from flowdsl.models.costs.segments import add_segment_sets, base, domain_of_y, piecewise
from flowdsl.models.shared.sets import set_of, sets_of
from flowdsl.models.sums import total, weighted


def write_disaggregated(block: pyo.Block, cost: ArcCost, builder: BuildContext) -> Expression:
    r"""Put each demand on its arc's segment. Segment s of arc a runs from :math:`b_a^{s-1}` to :math:`b_a^s`, with
    intercept :math:`f_a^s` and slope :math:`c_a^s`. The binary :math:`y_a^s` picks it, and :math:`x_a^{ks}` is the
    share of demand k on it. The paper writes :math:`\rho^k` for :math:`d_k`.

    .. math::
        \text{total} &= \sum_a \sum_s \Big(f_a^s y_a^s + c_a^s \sum_k d_k x_a^{ks}\Big) && && \text{(4a)} \\
        \sum_s x_a^{ks} &= x_a^k && a \in A,\ k \in K \\
        \sum_s y_a^s &\le 1 && a \in A && \text{(4c)} \\
        b_a^{s-1} y_a^s \le \sum_k d_k x_a^{ks} &\le b_a^s y_a^s && a \in A,\ s \in S && \text{(4d)} \\
        x_a^{ks} &= 0 \quad \text{if } b_a^s < d_k && a \in A,\ s \in S,\ k \in K && (5) \\
        x_a^{ks} &\le y_a^s && a \in A,\ s \in S,\ k \in K && (6) \\
        b_a^{s-1} y_a^s &\le \sum_k \min(d_k, b_a^{s-1}) x_a^{ks} && a \in A,\ s \in S && (7)

    The option `inequalities` picks from the paper's (5), (6) and (7). Only (6) holds where demands may split, and (7)
    takes the place of the left half of (4d).

    :size: :math:`|A| |S| (|K| + 1)` variables; :math:`|A| (|K| + 2 |S| + 1)` constraints, and
        :math:`|A| |S| |K|` for (6)
    :paper: Fortz et al. (2017), models DM and SM
    """
    unsplittable = all(routing.paths == 1 for routing in cost.routings)
    inequalities = _checked_inequalities(cost, builder, unsplittable)
    slots, curves = piecewise(cost, builder)
    segment = add_segment_sets(block, slots, curves)
    d, flow = add_crossing_sets(block, slots)
    _add_fitting_sets(block, segment, d, only_fitting=5 in inequalities)

    y = block.y = pyo.Var(block.arc_segments, domain=domain_of_y(cost, slots, curves, builder))
    x = block.x = pyo.Var(block.demand_arc_segments, domain=pyo.Binary if unsplittable else pyo.UnitInterval)
    load = {(a, s): weighted((d[k], x[k, a, s]) for k in block.fitting[a, s]) for a, s in block.arc_segments}

    @block.Expression()
    def paid(block: pyo.Block) -> Expression:
        intercepts = weighted((segment[a][s].intercept, y[a, s]) for a, s in block.arc_segments)
        slopes = weighted((segment[a][s].slope * d[k], x[k, a, s]) for k, a, s in block.demand_arc_segments)
        return base(cost) + intercepts + slopes

    @block.Constraint(block.demand_arcs)
    def flow_on_segments(block: pyo.Block, k: int, a: int) -> Relation:
        return total(x[k, a, s] for s in block.segments[a] if (k, a, s) in x) == flow[k, a]

    @block.Constraint(block.arcs)
    def one_segment(block: pyo.Block, a: int) -> Relation:
        return total(y[a, s] for s in block.segments[a]) <= 1

    if 7 not in inequalities:

        @block.Constraint(block.later_segments)
        def from_start(block: pyo.Block, a: int, s: int) -> Relation:
            return segment[a][s].start * y[a, s] <= load[a, s]

    @block.Constraint(block.arc_segments)
    def up_to_end(block: pyo.Block, a: int, s: int) -> Relation:
        return load[a, s] <= segment[a][s].end * y[a, s]

    if 6 in inequalities:

        @block.Constraint(block.demand_arc_segments)
        def only_if_chosen(block: pyo.Block, k: int, a: int, s: int) -> Relation:
            return x[k, a, s] <= y[a, s]

    if 7 in inequalities:

        @block.Constraint(block.later_segments)
        def tightened_start(block: pyo.Block, a: int, s: int) -> Relation:
            start = segment[a][s].start
            return start * y[a, s] <= weighted((min(d[k], start), x[k, a, s]) for k in block.fitting[a, s])

    return block.paid


def _add_fitting_sets(block: pyo.Block, segment: list[list[Segment]], d: list[float], only_fitting: bool) -> None:
    """Add the demands `fitting[a, s]` that have a variable on a segment, which is how (5) is written, and the
    `later_segments`, which start above zero."""
    most = {(a, s): segment[a][s].end * (1 + NEAR) if only_fitting else math.inf for a, s in block.arc_segments}
    fitting = {(a, s): [k for k in block.crossing[a] if d[k] <= end] for (a, s), end in most.items()}
    block.fitting = sets_of(block.arc_segments, fitting)
    block.demand_arc_segments = set_of(((k, a, s) for (a, s), demands in fitting.items() for k in demands), 3)
    block.later_segments = set_of(((a, s) for a, s in block.arc_segments if segment[a][s].start), 2)


def _checked_inequalities(cost: ArcCost, builder: BuildContext, unsplittable: bool) -> set[int]:
    inequalities = inequalities_for(builder.options["inequalities"], unsplittable)
    if not inequalities.issuperset(builder.given.get("inequalities") or ()):
        raise Unsupported(
            f"inequalities (5) and (7) hold only for unsplittable demands, but {cost.name} prices a routing that may "
            "split them. Use inequalities=[6], as SM-r does."
        )
    return inequalities


def inequalities_for(chosen: object, unsplittable: bool) -> set[int]:
    """Those that the option asks for, as far as they hold."""
    if chosen is None:
        return {5, 7} if unsplittable else {6}
    if not isinstance(chosen, Collection) or any(number not in (5, 6, 7) for number in chosen):
        raise InputError(f"option inequalities must list some of 5, 6 and 7, not {chosen!r}")
    return set(chosen) if unsplittable else set(chosen) & {6}
