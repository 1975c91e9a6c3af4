"""The path formulation with no paths yet: the master of branch-and-price."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo

from flowdsl._util.generated import Generated
from flowdsl._util.types import Relation
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext
from flowdsl.models.routing.linking import report_load_prices
from flowdsl.models.shared.sets import set_of
from flowdsl.network.graph import Floats, Ints, Path
from flowdsl.network.layer import Share


@dataclass
class PathMaster:
    r"""A column sends one group of demands, each on one path. A group is one demand, or a tree out of one source.

    .. math::
        \sum_{p \in P_g} x_p &= \text{served}_g \\
        l_a &\ge \sum_g \sum_{p \in P_g} d_a^p x_p \\
        \text{flow}_a^k &\ge \sum_{p \in P_k: a \in p} x_p

    The last constraints exist only for flows that the model uses. The inequalities keep arc prices from going negative;
    they are equations where the model rewards load or flow, and for an integer flow, on which the driver branches.

    A demand may have a `usual` path. Its columns then move flow off that path, so they touch only the arcs that
    differ, and its constraint becomes :math:`\sum_p x_p \le 1`, which is seldom needed.
    """

    view: View
    group_of: Ints  # of each demand
    usual: Sequence[Path] | None = None
    shares: list[Share] = field(default_factory=list)  # of the solution that is being read

    def write(self, block: pyo.Block, builder: BuildContext) -> None:
        view, layer = self.view, self.view.layer
        self.block, rewarded = block, builder.loops(view)
        leader = np.unique(self.group_of, return_index=True)[1].tolist()
        base, exact = self._usual_loads().tolist(), builder.rewards_load(view)
        block.groups, block.arcs = set_of(range(len(leader))), set_of(range(layer.graph.arcs))
        block.flows_in_use = set_of(((k, a) for k, arcs in view.flows_in_use().items() for a in arcs), 2)

        block.paths = paths = Generated()
        sizes = np.bincount(self.group_of, layer.amount)
        typical = float(np.exp(np.log(sizes[sizes > 0]).mean())) if sizes.any() else 1.0
        block.amounts = amounts = Generated(typical)

        @block.Constraint(block.groups)
        def sent(block: pyo.Block, g: int) -> Relation:
            return paths == view.served(leader[g]) if self.usual is None else (None, paths, 1)

        @block.Constraint(block.arcs)
        def carried(block: pyo.Block, a: int) -> Relation:
            load = view.load(a)
            if not exact and not view.routing.load.is_altered(load):
                load.domain = pyo.Reals  # the constraint keeps it from going negative, and the driver can substitute it
            return (-base[a] if exact else None, amounts - load, -base[a])

        @block.Constraint(block.flows_in_use)
        def share(block: pyo.Block, k: int, a: int) -> Relation:
            flow = view.flow(k, a)
            if layer.paths == 1 and flow.domain is pyo.Binary:
                flow.domain = pyo.UnitInterval  # binary paths make it integral
            return paths == flow if k in rewarded or flow.is_integer() else paths <= flow

        report_load_prices(block.carried, view, builder)

    def _usual_loads(self) -> Floats:
        layer = self.view.layer
        if self.usual is None:
            return np.zeros(layer.graph.arcs)
        darts = np.fromiter((dart for path in self.usual for dart in path), np.int64)
        amounts = np.repeat(layer.amount, [len(path) for path in self.usual])
        return np.bincount(layer.graph.arc[darts], amounts, layer.graph.arcs).astype(float)
