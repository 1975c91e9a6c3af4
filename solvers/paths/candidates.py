"""The paths that a formulation lists."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from flowdsl._util.deferred import np
from flowdsl._util.errors import InputError, Unsupported, whole_number
from flowdsl.blocks import Routing
from flowdsl.network.graph import Floats, Path, darts_along
from flowdsl.problem.timeline import Timeline

MOST_PATHS = 20_000  # that are listed when the user names no candidates
Candidates = list[list[list[Path]]]  # by period and demand


def list_candidates(routing: Routing, given: Any, keeps: bool, cost: Floats | None = None) -> tuple[Candidates, bool]:
    """All paths, the few cheapest of each demand, or those that `given` lists. Also says whether any are left out.

    If demands gain from a path that they can keep, each also has its initial path, and those of every other period,
    wherever they are valid (Lamothe et al., section 5.2).
    """
    from flowdsl.solvers.paths.finder import PathFinder

    timeline = Timeline(routing)
    listed = given_paths(timeline, given) if isinstance(given, Mapping) else {}
    count = None if given is None or isinstance(given, Mapping) else whole_number(given, "option candidates", 1)
    cost = np.array([arc.cost for arc in routing.network.arcs.values()]) if cost is None else cost
    paths: Candidates = []
    restricted = False
    for t, layer in enumerate(timeline.layers):
        finder, room, known = PathFinder(layer), MOST_PATHS, {}
        paths.append([])
        for k in range(layer.demands):
            ranked = (found.darts for found in finder.ranked(k, cost[layer.graph.arc] + finder.closed_weights(k)))
            kind = (layer.kind(k), layer.target[k])
            if k in listed:
                own = list(dict.fromkeys(path for by_period in listed[k] if (path := by_period[t]) is not None))
                restricted = restricted or any(darts not in own for darts in ranked)
            else:
                if kind not in known:
                    known[kind] = list(itertools.islice(ranked, count or room + 1))
                    restricted = restricted or next(ranked, None) is not None
                own = known[kind]
                room -= 0 if count else len(own)
            if room < 0:
                raise Unsupported(
                    f"{routing.name} has more than {MOST_PATHS:,} paths, too many to list. "
                    "Use method 'branch-and-price', or keep a few for each demand with options={'candidates': 5}."
                )
            paths[t].append(own)
    for k in range(timeline.demands) if keeps and count else ():
        pooled = dict.fromkeys([timeline.initial[k], *(path for by_demand in paths for path in by_demand[k])])
        for layer, by_demand in zip(timeline.layers, paths, strict=True):
            by_demand[k] = [path for path in pooled if path is not None and layer.allows(k, path)]
    return paths, restricted


def given_paths(timeline: Timeline, given: Mapping[Any, Any]) -> dict[int, list[list[Path | None]]]:
    """The user's paths for each demand, each as its darts in every period."""
    by_position = {timeline.routing.demands.position(k): own for k, own in given.items()}
    return {k: [_darts(timeline, k, arcs) for arcs in _lists(own)] for k, own in by_position.items()}


def _lists(given: Any) -> list[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(
            f"option candidates must map demands to lists of paths, each a list of arcs; it holds {given!r}"
        )
    return list(given)


def _darts(timeline: Timeline, k: int, given: Any) -> list[Path | None]:
    """A user's path in each period, or None where it is not valid."""
    routing, arcs = timeline.routing, _lists(given)
    by_period: list[Path | None] = []
    for layer in timeline.layers:
        darts = darts_along(layer.graph, int(layer.source[k]), map(routing.arcs.position, arcs))
        by_period.append(darts if darts is not None and layer.allows(k, darts) else None)
    if all(darts is None for darts in by_period):
        raise InputError(f"candidate {arcs} is not a path that demand {routing.demands.labels[k]!r} may take")
    return by_period
