"""The disaggregated and strong models DM, SM, SM-n and SM-r of Fortz, Gouveia and Joyce-Moniz (2017)."""

from collections.abc import Collection

import pyomo.environ as pyo

from flowdsl._util.errors import InputError, Unsupported
from flowdsl._util.types import Expression, Relation, Variable
from flowdsl.blocks import ArcCost, Slot
from flowdsl.costs.segments import NEAR
from flowdsl.models.context import BuildContext
from flowdsl.models.costs.segments import base, choose_segments
from flowdsl.models.sums import difference, weighted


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

    :size: :math:`|A| |S| (|K| + 1)` variables; :math:`|A| (|K| + 2 |S| + 1)` rows, and :math:`|A| |S| |K|` for (6)
    :paper: Fortz et al. (2017), models DM and SM
    """
    unsplittable = all(routing.paths == 1 for routing in cost.routings)
    inequalities = inequalities_for(builder.options["inequalities"], unsplittable)
    if not inequalities.issuperset(builder.given.get("inequalities") or ()):
        raise Unsupported(
            f"inequalities (5) and (7) hold only for whole demands, but {cost.name} prices a routing that may split "
            "them. Use inequalities=[6], as SM-r does."
        )
    slots, segments = choose_segments(block, cost, builder)
    crossing = _crossing(slots)
    fits = {
        (a, s): [
            (k, rho) for k, rho, _ in crossing[a] if 5 not in inequalities or rho <= segments[a][s].end * (1 + NEAR)
        ]
        for a, s in block.arc_segments
    }
    indices = [(k, a, s) for (a, s), demands in fits.items() for k, _ in demands]
    block.x = pyo.Var(pyo.SetOf(indices), domain=pyo.Binary if unsplittable else pyo.UnitInterval)
    x = dict(zip(indices, block.x.values(), strict=True))
    on_segment = {(a, s): [(rho, x[k, a, s]) for k, rho in demands] for (a, s), demands in fits.items()}
    load = {index: weighted(terms) for index, terms in on_segment.items()}

    block.whole_flow = pyo.Constraint(pyo.Any)
    for a, demands in enumerate(crossing):
        for k, _, flow in demands:
            parts = [x[k, a, s] for s in range(len(segments[a])) if (k, a, s) in x]
            block.whole_flow[k, a] = (difference(parts, [flow]), 0)

    @block.Constraint(block.arc_segments)
    def from_start(block: pyo.Block, a: int, s: int) -> Relation:
        start = segments[a][s].start
        if start == 0:
            return pyo.Constraint.Skip
        if 7 in inequalities:
            return weighted([(min(rho, start), part) for rho, part in on_segment[a, s]]) >= start * block.y[a, s]
        return load[a, s] >= start * block.y[a, s]

    @block.Constraint(block.arc_segments)
    def up_to_end(block: pyo.Block, a: int, s: int) -> Relation:
        return load[a, s] <= segments[a][s].end * block.y[a, s]

    if 6 in inequalities:
        block.only_if_chosen = pyo.Constraint(indices, rule=lambda _, k, a, s: x[k, a, s] <= block.y[a, s])

    return base(cost) + sum(
        segments[a][s].intercept * block.y[a, s] + segments[a][s].slope * load[a, s] for a, s in load
    )


def _crossing(slots: list[Slot]) -> list[list[tuple[int, float, Variable]]]:
    """For each slot, the demands that could load it: a number across all routings, the amount, and the flow."""
    crossing: list[list[tuple[int, float, Variable]]] = [[] for _ in slots]
    for first, slot in enumerate(slots):
        if slot.arc == 0:  # the slots of one period follow
            demands = [(view, k) for view in slot.views for k in range(view.layer.demands)]
            for number, (view, k) in enumerate(demands):
                if amount := float(view.layer.amount[k]):
                    for a in view.usable_arcs(k):
                        crossing[first + a].append((number, amount, view.flow(k, a)))
    return crossing


def inequalities_for(chosen: object, unsplittable: bool) -> set[int]:
    """Those that the option asks for, as far as they hold."""
    if chosen is None:
        return {5, 7} if unsplittable else {6}
    if not isinstance(chosen, Collection) or any(number not in (5, 6, 7) for number in chosen):
        raise InputError(f"option inequalities must list some of 5, 6 and 7, not {chosen!r}")
    return set(chosen) if unsplittable else set(chosen) & {6}
