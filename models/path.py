"""The path formulation over listed paths. `path_master` writes it for paths that are still to be generated."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from flowdsl.deferred import np
from flowdsl.errors import InputError, Unsupported, whole_number
from flowdsl.graph import darts_along
from flowdsl.layer import Share
from flowdsl.models.decomposition import NOISE, value_of
from flowdsl.models.formulation import Reader
from flowdsl.models.public import report_load_prices
from flowdsl.models.sums import total, weighted
from flowdsl.view import View

if TYPE_CHECKING:
    from flowdsl.models.builder import Builder

MOST_PATHS = 20_000  # that are listed when the user names no candidates
Path = tuple[int, ...]


def write_paths(block: pyo.Block, view: View, builder: Builder) -> Reader:
    r"""Give each path a share of its demand. With k paths this is the 2-index model (Melchiori, section 4.3).

    .. math::
        \sum_{p \in P_k} x_p &= \text{served}_k && (4.10) \\
        l_a &= \sum_k \sum_{p \in P_k: a \in p} d_k x_p \\
        x_p \le z_p, \quad \sum_{p \in P_k} z_p &\le \text{paths} && (4.13), (4.11)
    """
    layer, arc_of = view.layer, view.layer.graph.arc.tolist()
    paths = _candidates(view, builder)
    demands = range(layer.demands)
    block.paths = pyo.Set(dimen=2, initialize=[(k, p) for k in demands for p in range(len(paths[k]))])
    block.x = pyo.Var(block.paths, domain=pyo.Binary if layer.paths == 1 else pyo.UnitInterval)
    crossing: list[list[tuple[int, Any]]] = [[] for _ in range(layer.graph.arcs)]
    for (k, p), x in block.x.items():
        for dart in paths[k][p]:
            crossing[arc_of[dart]].append((k, x))

    @block.Constraint(demands)
    def sent(block: pyo.Block, k: int) -> Any:
        return total(block.x[k, p] for p in range(len(paths[k]))) == view.served(k)

    @block.Constraint(range(layer.graph.arcs))
    def carried(block: pyo.Block, a: int) -> Any:
        return weighted([*((float(layer.amount[k]), x) for k, x in crossing[a]), (-1, view.load(a))]) == 0

    @block.Constraint([(k, a) for k, arcs in view.flows_in_use().items() for a in arcs])
    def share(block: pyo.Block, k: int, a: int) -> Any:
        return total(x for demand, x in crossing[a] if demand == k) == view.flow(k, a)

    report_load_prices(block.carried, view, builder)
    limited = layer.paths not in (1, None)
    if limited:
        block.z = pyo.Var(block.paths, domain=pyo.Binary)
        block.only_if_chosen = pyo.Constraint(block.paths, rule=lambda _, k, p: block.x[k, p] <= block.z[k, p])

        @block.Constraint(demands)
        def few_paths(block: pyo.Block, k: int) -> Any:
            return total(block.z[k, p] for p in range(len(paths[k]))) <= layer.paths

    def read() -> list[Share]:
        chosen = (index for index in block.paths if builder.relax or not limited or value_of(block.z[index]) > 0.5)
        return [Share(k, paths[k][p], share) for k, p in chosen if (share := value_of(block.x[k, p])) > NOISE]

    return read


def _candidates(view: View, builder: Builder) -> list[list[Path]]:
    """All paths, the few cheapest of each demand, or those that the option `candidates` lists."""
    from flowdsl.solvers.paths.finder import PathFinder

    layer, given = view.layer, builder.options["candidates"]
    listed = {view.routing.demands.position(k): own for k, own in given.items()} if isinstance(given, Mapping) else {}
    count = None if given is None or isinstance(given, Mapping) else whole_number(given, "option candidates", 1)
    finder = PathFinder(layer)
    cost = np.array([arc.cost for arc in view.routing.network.arcs.values()])[layer.graph.arc]
    paths, room = [], MOST_PATHS
    for k in range(layer.demands):
        ranked = (found.darts for found in finder.ranked(k, cost + finder.closed_weights(k)))
        if k in listed:
            own = list(dict.fromkeys(_darts(view, k, arcs) for arcs in _lists(listed[k])))
        else:
            own = list(itertools.islice(ranked, count or room + 1))
            room -= 0 if count else len(own)
        if room < 0:
            raise Unsupported(
                f"{view.routing.name} has more than {MOST_PATHS:,} paths, too many to list. "
                "Use method 'branch-and-price', or keep a few for each demand with options={'candidates': 5}."
            )
        builder.restricted = builder.restricted or any(darts not in own for darts in ranked)
        paths.append(own)
    return paths


def _lists(given: Any) -> list[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(
            f"option candidates must map demands to lists of paths, each a list of arcs; it holds {given!r}"
        )
    return list(given)


def _darts(view: View, k: int, arcs: Any) -> Path:
    layer, routing = view.layer, view.routing
    darts = darts_along(layer.graph, int(layer.source[k]), map(routing.arcs.position, _lists(arcs)))
    nodes = [layer.source[k], *layer.graph.head[list(darts or ())]]
    joined = darts is not None and nodes[-1] == layer.target[k] and len(set(nodes)) == len(nodes)
    if darts is None or not joined or not layer.usable(k)[list(darts)].all() or len(darts) > layer.max_hops[k]:
        raise InputError(f"candidate {list(arcs)} is not a path that demand {routing.demands.labels[k]!r} may take")
    return darts
