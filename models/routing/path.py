"""The path formulation over listed paths. `path_master` writes it for paths that are still to be generated."""

import pyomo.environ as pyo

from flowdsl._util.types import Relation, Variable
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext, Listed
from flowdsl.models.formulation import Reader
from flowdsl.models.routing.decomposition import NOISE, value_of
from flowdsl.models.routing.linking import report_load_prices
from flowdsl.models.shared.sets import set_of
from flowdsl.models.sums import total, weighted
from flowdsl.network.layer import Share

MOST_PATHS = 20_000  # that are listed when the user names no candidates


def write_paths(block: pyo.Block, view: View, builder: BuildContext) -> Reader:
    r"""Give each path p its share :math:`x_p \ge 0` of a demand, which is binary if each demand has one path.
    :math:`P_k` holds the loop-free paths of demand k, and P those of all.

    .. math::
        \sum_{p \in P_k} x_p &= \text{served}_k && k \in K && (4.10) \\
        l_a &= \sum_k \sum_{p \in P_k: a \in p} d_k x_p && a \in A

    Where `paths` is some n above 1, the 2-index model adds a binary :math:`z_p` for each path. The path carries at
    most :math:`u_p`: the demand's amount, or the least capacity on it that a `Capacity` enforces, if that is less.

    .. math::
        \sum_{p \in P_k} z_p &\le n && k \in K && (4.11) \\
        d_k x_p &\le u_p z_p && k \in K,\ p \in P_k && (4.13)

    :size: :math:`|P|` variables, which can be exponentially many, listed or generated; :math:`|K| + |A|` constraints.
        The 2-index model adds :math:`|P|` variables and :math:`|P| + |K|` constraints
    :paper: Melchiori, section 4.3
    """
    layer, paths = view.layer, builder.candidates(view.routing)[view.layer.period or 0]
    block.paths = set_of(((k, p) for k in range(layer.demands) for p in range(len(paths[k]))), 2)

    block.x = pyo.Var(block.paths, domain=pyo.Binary if layer.paths == 1 else pyo.UnitInterval)

    read = write_shares(block, view, builder, [(k, paths[k][p], x) for (k, p), x in block.x.items()])
    if (n := layer.paths) is None or n == 1:
        return read
    d, capacity = layer.amount.tolist(), builder.hard_capacity(view)[layer.graph.arc]

    block.z = pyo.Var(block.paths, domain=pyo.Binary)

    @block.Constraint(block.demands)
    def few_paths(block: pyo.Block, k: int) -> Relation:
        return total(block.z[k, p] for p in range(len(paths[k]))) <= n

    @block.Constraint(block.paths)
    def only_if_chosen(block: pyo.Block, k: int, p: int) -> Relation:
        u = float(capacity[list(paths[k][p])].min(initial=d[k]))
        return block.x[k, p] <= (u / d[k] if d[k] else 1) * block.z[k, p]

    def read_chosen() -> list[Share]:
        chosen = {(k, paths[k][p]) for (k, p), z in block.z.items() if builder.relax or value_of(z) > 0.5}
        return [share for share in read() if share[:2] in chosen]

    return read_chosen


def write_shares(block: pyo.Block, view: View, builder: BuildContext, listed: Listed, with_sent: bool = True) -> Reader:
    r"""The constraints of `write_paths` that define `served` and `load`, and then `flow` where the model uses it.

    .. math:: \text{flow}_a^k = \sum_{p \in P_k: a \in p} x_p
    """
    layer, arc_of = view.layer, view.layer.graph.arc.tolist()
    builder.listed[layer] = listed
    block.demands, block.arcs = set_of(range(layer.demands)), set_of(range(layer.graph.arcs))
    block.flows_in_use = set_of(((k, a) for k, arcs in view.flows_in_use().items() for a in arcs), 2)
    own: list[list[Variable]] = [[] for _ in range(layer.demands)]
    crossing: list[list[tuple[int, Variable]]] = [[] for _ in range(layer.graph.arcs)]
    for k, path, x in listed:
        own[k].append(x)
        for dart in path:
            crossing[arc_of[dart]].append((k, x))

    @block.Constraint(block.demands if with_sent else [])
    def sent(block: pyo.Block, k: int) -> Relation:
        return total(own[k]) == view.served(k)

    @block.Constraint(block.arcs)
    def carried(block: pyo.Block, a: int) -> Relation:
        return weighted((float(layer.amount[k]), x) for k, x in crossing[a]) == view.load(a)

    @block.Constraint(block.flows_in_use)
    def share(block: pyo.Block, k: int, a: int) -> Relation:
        return total(x for demand, x in crossing[a] if demand == k) == view.flow(k, a)

    report_load_prices(block.carried, view, builder)
    return lambda: [Share(k, path, share) for k, path, x in listed if (share := value_of(x)) > NOISE]
