"""The inner approximation, tightened for whole demands. Branch-and-price adds these rows as they are broken."""

import pyomo.environ as pyo

from flowdsl._util.types import Expression
from flowdsl.blocks import ArcCost
from flowdsl.models.context import BuildContext
from flowdsl.models.costs.inner import write_inner


def write_tight_inner(block: pyo.Block, cost: ArcCost, builder: BuildContext) -> Expression:
    r"""Mix vertices :math:`c_a^i` of each arc's cost :math:`r_a` with weights :math:`z_a^i \ge 0`, as `inner` does.
    Demands of at least f must ride on vertices of at least f, for each f in the set F of amounts. :math:`x_a^k` sums
    the shares of demand k on paths through arc a.

    .. math::
        \text{total} &= \sum_a \sum_i r_a(c_a^i) z_a^i && && (19) \\
        l_a &\le \sum_i c_a^i z_a^i && a \in A && (13) \\
        \sum_i z_a^i &= 1 && a \in A && (14) \\
        \sum_{k: d_k \ge f} d_k x_a^k &\le \sum_{i: c_a^i \ge f} c_a^i z_a^i && a \in A,\ f \in F && (20)

    :size: a variable for each vertex that is generated; up to :math:`|A| (|F| + 2)` rows
    :paper: Beraud-Sudreau et al., section 4.5
    """
    return write_inner(block, cost, builder, "tight-inner")


def write_pattern(block: pyo.Block, cost: ArcCost, builder: BuildContext) -> Expression:
    r"""Each arc mixes patterns: sets s of demands that fit it together, with weights :math:`u_a^s \ge 0`. It pays the
    cost :math:`r_a` of each pattern's whole load. :math:`x_a^k` sums the shares of demand k on paths through arc a.

    .. math::
        \text{total} &= \sum_a \sum_s r_a\Big(\sum_{k \in s} d_k\Big) u_a^s && && (21) \\
        x_a^k &\le \sum_{s \ni k} u_a^s && a \in A,\ k \in K && (23) \\
        \sum_s u_a^s &= 1 && a \in A && (24) \\
        l_a &\le \sum_s \sum_{k \in s} d_k u_a^s && a \in A

    The last row follows from (23), and stands in for those of its rows that are not added yet.

    :size: up to :math:`|A| \, 2^{|K|}` variables, which are generated; up to :math:`|A| (|K| + 2)` rows
    :paper: Beraud-Sudreau et al., section 4.6
    """
    return write_inner(block, cost, builder, "pattern")
