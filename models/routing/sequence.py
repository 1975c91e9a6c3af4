"""The path-sequence formulation over listed sequences (Gamvros and Raghavan; Lamothe et al., section 3.1)."""

import itertools
import math
from collections.abc import Iterator

import pyomo.environ as pyo

from flowdsl._util.errors import Unsupported
from flowdsl._util.types import Relation
from flowdsl.blocks import PathChanges, Routing
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext, PathSequence
from flowdsl.models.formulation import Reader
from flowdsl.models.routing.changes import changes_to_nothing, define_total, routing_blocks, write_changes_of_columns
from flowdsl.models.routing.path import MOST_PATHS, write_paths, write_shares
from flowdsl.models.shared.sets import set_of, sets_of
from flowdsl.models.sums import total
from flowdsl.network.graph import Path


def write_sequences(block: pyo.Block, view: View, builder: BuildContext) -> Reader:
    r"""Each demand picks one sequence s from :math:`S^k`, by a binary :math:`x_s^k`. A sequence has a path :math:`s_t`
    for every period t.

    .. math::
        \sum_{s \in S^k} x_s^k &= 1 && k \in K && \text{(1b)} \\
        l_{at} &= \sum_k \sum_{s \in S^k: a \in s_t} d_{kt} x_s^k && a \in A,\ t \in T && \text{(1c)}

    A routing whose demands may split has nothing to keep from one period to the next, and is written as in `path`.

    :size: :math:`\sum_k |P_k|^{|T|}` variables for :math:`|P_k|` paths, listed or generated;
        :math:`|K| + |A| |T|` constraints
    :paper: Lamothe et al. (2023), section 3.1, after Gamvros and Raghavan
    """
    routing, t = view.routing, view.layer.period or 0
    if routing.paths != 1:
        return write_paths(block, view, builder)
    if t == 0:
        _list_sequences(routing, builder)
    columns = [(k, s[t], x) for k, s, x in builder.sequences[id(routing)]]
    return write_shares(
        block, view, builder, [(k, path, x) for k, path, x in columns if path is not None], routing.optional
    )


def _list_sequences(routing: Routing, builder: BuildContext) -> None:
    demands = range(len(routing.demands))
    options = [[[*paths[k], *[None] * routing.optional] for paths in builder.candidates(routing)] for k in demands]
    if sum(math.prod(map(len, own)) for own in options) > MOST_PATHS:
        raise Unsupported(
            f"{routing.name} has more than {MOST_PATHS:,} sequences of paths, too many to list. "
            "Use method 'branch-and-price', or formulation 'path'."
        )
    sequences = [list(itertools.product(*own)) for own in options]
    block = routing.sequences = pyo.Block()
    block.demands = set_of(demands)
    block.sequences = sets_of(block.demands, {k: range(len(sequences[k])) for k in demands})
    block.demand_sequences = set_of(((k, s) for k in demands for s in block.sequences[k]), 2)

    block.x = pyo.Var(block.demand_sequences, domain=pyo.Binary)

    @block.Constraint(block.demands)
    def one(block: pyo.Block, k: int) -> Relation:
        return total(block.x[k, s] for s in block.sequences[k]) == 1

    builder.sequences[id(routing)] = [(k, sequences[k][s], x) for (k, s), x in block.x.items()]


def write_changes_of_sequences(changes: PathChanges, builder: BuildContext) -> None:
    r"""A sequence knows its own changes: :math:`n_s^k` is their weighted number.

    .. math:: \text{total} = \sum_k \sum_{s \in S^k} n_s^k x_s^k \qquad \text{(1a)}

    :size: one constraint
    :paper: Lamothe et al. (2023), section 3.1
    """
    if builder.generates:
        return write_changes_of_columns(changes)
    penalties = []
    for block, timeline, prices in routing_blocks(changes):
        for k, sequence, x in builder.sequences[id(timeline.routing)]:
            penalties.append(float(sum(prices[k, t] for t in new_paths(timeline.initial[k], sequence))) * x)
        penalties.append(changes_to_nothing(block, timeline, prices))
    define_total(changes, penalties)


def new_paths(initial: Path | None, sequence: PathSequence) -> Iterator[int]:
    """The periods in which a sequence changes to a path that has arcs."""
    return (t for t, (old, new) in enumerate(itertools.pairwise([initial, *sequence])) if new and new != old)
