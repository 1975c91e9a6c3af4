r"""Flow-cut-set inequalities (Bienstock and Günlük, 1996; Atamtürk, 2002).

Some flows must carry the amount b across a cut. On each link of the cut they are at most its capacity, so for any set
R of those links, and after mixed-integer rounding by a module's size u, with r the fractional part of b / u,

.. math:: \sum_{j \text{ on } R} \phi_r(s_j / u) \, y_j + \frac{\text{flow outside } R}{r u} \ge \lceil b / u \rceil

For given flows, each link goes to the side on which it adds less. The flows that are tried are those from one source,
those from either side of the cut, and all.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from flowdsl._util.deferred import Bools, Floats
from flowdsl.solvers.bounds.cut_sets import CutSets, round_sizes, units_of
from flowdsl.solvers.compiled.linear_model import rows_of
from flowdsl.solvers.design import parameters as tuning
from flowdsl.solvers.design.flow_program import FlowCut, FlowProgram, Plan


def separate_flow_cuts(cut_sets: CutSets, program: FlowProgram, point: Plan) -> list[FlowCut]:
    """The most violated ones, on the sets of nodes that `cut_sets` tried last."""
    graph, sets = cut_sets.graph, cut_sets.sets
    crossing = sets[:, graph.tail[cut_sets.darts]] != sets[:, graph.head[cut_sets.darts]]
    work = crossing @ (1 + np.diff(cut_sets.added.indptr)[cut_sets.row[graph.arc[cut_sets.darts]]])
    order = np.argsort(work, kind="stable")
    kept = order[np.cumsum(work[order]) * len(program.source) <= tuning.FLOW_CUT_ENTRIES]
    found = sorted(_violated(cut_sets, program, point, sets[kept]), key=lambda each: -each[0]) if len(kept) else []
    return [cut for _, cut in found[: tuning.FLOW_CUTS]]


def _violated(cut_sets: CutSets, program: FlowProgram, point: Plan, sets: Bools) -> Iterator[tuple[float, FlowCut]]:
    graph, above = cut_sets.graph, point.variables - cut_sets.lower
    amount = program.amount * np.isin(program.layer, cut_sets.layers)
    cut, dart = np.nonzero(sets[:, graph.tail[cut_sets.darts]] != sets[:, graph.head[cut_sets.darts]])
    dart, inside = cut_sets.darts[dart], sets[:, program.source]
    leaves_source = inside[cut] == sets[cut, graph.tail[dart]][:, None]
    keys, link = np.unique(cut * len(cut_sets.given) + cut_sets.row[graph.arc[dart]], return_inverse=True)
    link_cut, link_row = np.divmod(keys, len(cut_sets.given))  # a link is one capacity constraint in one cut

    def by_choice(by_flow: Floats, is_inside: Bools) -> Floats:
        inner, outer = (by_flow * is_inside).sum(axis=1), (by_flow * ~is_inside).sum(axis=1)
        return np.column_stack([by_flow, inner, outer, inner + outer])

    delivered = np.maximum(-program.supply.T, 0.0) * amount  # a net supply would leave noise, which is rounded up
    needed = by_choice(np.where(inside, ~sets @ delivered, sets @ delivered), inside) * (1 - 2e-9)
    carried = by_choice(_summing(link, len(keys)) @ (point.flows.T[dart] * leaves_source * amount), inside[link_cut])
    sizes = cut_sets.added[link_row]
    entry_link, j = rows_of(sizes), sizes.indices
    entry_cut, integer = link_cut[entry_link], cut_sets.integer[j]
    for unit in units_of(entry_cut[integer], sizes.data[integer], len(sets)):
        ratio = needed / unit[:, None]
        least = np.ceil(ratio)
        part = np.maximum(ratio - least + 1, 1e-9)
        rounded = round_sizes(
            (sizes.data / unit[entry_cut])[:, None], part[entry_cut], least[entry_cut], integer[:, None]
        )
        as_capacity = _summing(entry_link, len(keys)) @ (rounded * above[j, None])
        as_flow = carried / (unit[:, None] * part)[link_cut]
        is_bought = (as_capacity < as_flow) & (cut_sets.given[link_row] <= 0)[:, None]
        violation = least - _summing(link_cut, len(sets)) @ np.where(is_bought, as_capacity, as_flow)
        violation[part < 1e-3 * np.minimum(ratio, 1.0)] = 0.0  # its coefficients would be too large
        for index in np.argsort(-violation, axis=None)[: 3 * tuning.FLOW_CUTS].tolist():
            i, choice = divmod(index, violation.shape[1])
            if violation[i, choice] <= tuning.FLOW_CUT_VIOLATION:
                break
            chosen = np.vstack([np.eye(len(amount), dtype=bool), inside[i], ~inside[i], amount > 0])[choice]
            darts = np.flatnonzero((cut == i) & ~is_bought[link, choice])
            d, flow = np.nonzero(leaves_source[darts] & chosen & (amount > 0))
            weights = amount[flow] / (unit[i] * part[i, choice])
            e = (entry_cut == i) & is_bought[entry_link, choice]
            on_variables = np.bincount(j[e], rounded[e, choice], len(above)).astype(float)
            total = float(least[i, choice] + on_variables @ cut_sets.lower)
            norm = np.sqrt(on_variables @ on_variables + len(darts) + 1e-9)
            yield violation[i, choice] / norm, FlowCut(flow, dart[darts[d]], weights, on_variables, total)


def _summing(group: np.ndarray, groups: int) -> sparse.csr_array:
    """The matrix that sums the rows of another by group."""
    return sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))
