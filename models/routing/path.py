"""The path formulation over listed paths. `path_master` writes it for paths that are still to be generated."""

import pyomo.environ as pyo

from flowdsl._util.types import Relation, Variable
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext, Listed
from flowdsl.models.formulation import Reader
from flowdsl.models.routing.decomposition import NOISE, value_of
from flowdsl.models.routing.linking import report_load_prices
from flowdsl.models.sums import total, weighted
from flowdsl.network.layer import Share

MOST_PATHS = 20_000  # that are listed when the user names no candidates


def write_paths(block: pyo.Block, view: View, builder: BuildContext) -> Reader:
    r"""Give each path p its share :math:`x_p \ge 0` of a demand, which is binary if each demand has one path.
    :math:`P_k` holds the loop-free paths of demand k, and P those of all.

    .. math::
        \sum_{p \in P_k} x_p &= \text{served}_k && k \in K && (4.10) \\
        l_a &= \sum_k \sum_{p \in P_k: a \in p} d_k x_p && a \in A

    Where `paths` is some n above 1, the 2-index model adds a binary :math:`z_p` for each path.

    .. math::
        \sum_{p \in P_k} z_p &\le n && k \in K && (4.11) \\
        x_p &\le z_p && p \in P && (4.13)

    :size: :math:`|P|` variables, which can be exponentially many, listed or generated; :math:`|K| + |A|` rows. The
        2-index model adds :math:`|P|` variables and :math:`|P| + |K|` rows
    :paper: Melchiori, section 4.3
    """
    layer = view.layer
    paths, demands = builder.candidates(view.routing)[layer.period or 0], range(layer.demands)
    block.paths = pyo.Set(dimen=2, initialize=[(k, p) for k in demands for p in range(len(paths[k]))])
    block.x = pyo.Var(block.paths, domain=pyo.Binary if layer.paths == 1 else pyo.UnitInterval)
    read = write_shares(block, view, builder, [(k, paths[k][p], x) for (k, p), x in block.x.items()])
    if (limit := layer.paths) is None or limit == 1:
        return read
    block.z = pyo.Var(block.paths, domain=pyo.Binary)
    block.only_if_chosen = pyo.Constraint(block.paths, rule=lambda _, k, p: block.x[k, p] <= block.z[k, p])

    @block.Constraint(demands)
    def few_paths(block: pyo.Block, k: int) -> Relation:
        return total(block.z[k, p] for p in range(len(paths[k]))) <= limit

    def read_chosen() -> list[Share]:
        chosen = {(k, paths[k][p]) for (k, p), z in block.z.items() if builder.relax or value_of(z) > 0.5}
        return [share for share in read() if share[:2] in chosen]

    return read_chosen


def write_shares(block: pyo.Block, view: View, builder: BuildContext, listed: Listed, with_sent: bool = True) -> Reader:
    """Define the public variables from shares on paths."""
    layer, arc_of = view.layer, view.layer.graph.arc.tolist()
    builder.listed[layer] = listed
    own: list[list[Variable]] = [[] for _ in range(layer.demands)]
    crossing: list[list[tuple[int, Variable]]] = [[] for _ in range(layer.graph.arcs)]
    for k, path, x in listed:
        own[k].append(x)
        for dart in path:
            crossing[arc_of[dart]].append((k, x))

    @block.Constraint(range(layer.demands if with_sent else 0))
    def sent(block: pyo.Block, k: int) -> Relation:
        return total(own[k]) == view.served(k)

    @block.Constraint(range(layer.graph.arcs))
    def carried(block: pyo.Block, a: int) -> Relation:
        return weighted([*((float(layer.amount[k]), x) for k, x in crossing[a]), (-1, view.load(a))]) == 0

    @block.Constraint([(k, a) for k, arcs in view.flows_in_use().items() for a in arcs])
    def share(block: pyo.Block, k: int, a: int) -> Relation:
        return total(x for demand, x in crossing[a] if demand == k) == view.flow(k, a)

    report_load_prices(block.carried, view, builder)
    return lambda: [Share(k, path, share) for k, path, x in listed if (share := value_of(x)) > NOISE]
