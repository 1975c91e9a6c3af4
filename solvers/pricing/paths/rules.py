"""Branching rules that hold a demand to its number of paths, and leave pricing a shortest-path problem."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from flowdsl._util.errors import listing
from flowdsl._util.types import Variable
from flowdsl.network.graph import Path
from flowdsl.results.trace import ColumnLabel
from flowdsl.solvers.driver import Bound, Branching, Forbid, Point
from flowdsl.solvers.driver.parts import Decision
from flowdsl.solvers.paths.finder import siblings
from flowdsl.solvers.pricing.paths.decisions import Closed, Counted, PathOf, avoid, close, count
from flowdsl.solvers.pricing.paths.pricer import PathPricer

Used = Sequence[tuple[Path, float]]  # a demand's paths with their shares, the largest first
Split = Callable[[PathPricer, int, Used, Point], Branching]


def path_rule(pricers: Sequence[PathPricer], split: Split) -> Callable[[Point], Iterator[Branching]]:
    """Branch on the demands that have the most amount on paths beyond their limit."""
    limited = [pricer for pricer in pricers if pricer.layer.paths is not None]

    def rule(point: Point) -> Iterator[Branching]:
        offenders = []
        for group, columns in point.by_group(below=1 - 1e-12).items() if limited else ():
            for pricer in limited if len(columns) > 1 else ():
                if pricer.owns(group) and len(columns) > (limit := pricer.layer.paths or 0):
                    beyond = sum(sorted([value for _, value in columns])[:-limit])
                    amount = pricer.layer.amount[group - pricer.first_group]
                    offenders.append((amount * beyond, pricer, group, columns))
        for _, pricer, group, columns in sorted(offenders, key=lambda each: -each[0]):
            used = sorted(((column.data, value) for column, value in columns), key=lambda each: -each[1])
            limit = pricer.layer.paths or 0
            name = partial(pricer.path_label, group - pricer.first_group)
            yield split(pricer, group, used, point) if limit == 1 else forbid_paths(limit, group, used, point, name)

    return rule


def at_divergence(pricer: PathPricer, group: int, used: Used, point: Point) -> Branching:
    """Where the two largest paths part, close one half of the darts out, or the other (Barnhart, Hane and Vance)."""
    (first, _), (second, _) = used[:2]
    depth = len(_common_start([first, second]))
    others = [dart for dart in siblings(pricer.layer.graph, first[depth]) if dart != second[depth]]
    halves = ([second[depth], *others[::2]], [first[depth], *others[1::2]])
    labels = [_say(pricer.path_label(group - pricer.first_group, half), "avoids") for half in halves]
    return Branching([[close(group, half)] for half in halves], (group, first[depth]), labels)


def partition(pricer: PathPricer, group: int, used: Used, point: Point) -> Branching:
    """Split by where a path first leaves the start that all used paths share (Beraud-Sudreau et al., section 4.4).

    (A) follows that start and then the busiest dart. (B) follows it and takes another. (C) leaves it earlier, with a
    child for each node. (D) rejects the demand.
    """
    common = _common_start([path for path, _ in used])
    depth = len(common)
    busiest = max((path[depth] for path, _ in used), key=lambda d: sum(x for path, x in used if path[depth] == d))
    forced: list[int] = []
    children: list[list[Decision]] = []
    for i, dart in enumerate((*common, busiest)):
        children.insert(0, _force(pricer, close(group, [*forced, dart], common[:i]), point))
        forced += siblings(pricer.layer.graph, dart)
    children.insert(0, _force(pricer, close(group, forced, (*common, busiest)), point))

    name, path = partial(pricer.path_label, group - pricer.first_group), (*common, busiest)
    labels = [_say(name(path), "follows"), *(_say(name([dart]), "first turns off at") for dart in reversed(path))]

    served: Variable = pricer.master.view.served(group - pricer.first_group)
    sent = any(isinstance(d, Bound) and d.variable is served for d in point.decisions)
    if pricer.layer.optional and not served.fixed and not sent:
        children = [[*child, Bound(served, lower=1)] for child in children] + [[Bound(served, upper=0)]]
        labels.append(_say(name(()), "is rejected"))
    return Branching(children, (group, busiest, depth, len(children)), labels)


def _force(pricer: PathPricer, decision: Forbid, point: Point) -> list[Decision]:
    """With a decision that forces a demand onto arcs, close them to the demands that no longer fit (section 4.5)."""
    layer = pricer.layer
    riders: dict[int, set[int]] = {}
    for each in (*point.decisions, decision):
        if isinstance(each, Forbid) and isinstance(each.data, Closed) and pricer.owns(each.group):
            for a in layer.graph.arc[list(each.data.forced)].tolist():
                riders.setdefault(a, set()).add(each.group - pricer.first_group)
    closed: dict[int, list[int]] = {}
    for a in layer.graph.arc[list(decision.data.forced)].tolist():
        left = pricer.room[a] - layer.amount[list(riders[a])].sum()
        for k in set(np.flatnonzero((layer.amount > left) & (layer.amount <= pricer.room[a])).tolist()) - riders[a]:
            closed.setdefault(k, []).extend(np.flatnonzero(layer.graph.arc == a).tolist())
    return [decision, *(close(pricer.first_group + k, darts) for k, darts in sorted(closed.items()))]


def forbid_paths(
    limit: int, group: Any, used: Used, point: Point, name: Callable[[Path], ColumnLabel], path_of: PathOf = tuple
) -> Branching:
    """Of more paths than the limit, one goes unused: split by the first that does (Melchiori, section 7.2.4).

    The paths before it count towards the limit from then on. Unlike the thesis, nothing forces flow onto them.
    """
    counted: set[Path] = set()
    for decision in point.decisions:
        if getattr(decision, "group", None) == group and isinstance(data := getattr(decision, "data", None), Counted):
            counted |= data.paths
    paths = [path for path, _ in used if path not in counted][: limit + 1 - len(counted)]
    children = [
        [avoid(group, path, path_of), count(group, [*counted, *paths[:i]], limit, path_of)]
        for i, path in enumerate(paths)
    ]
    return Branching(children[::-1], (group, len(children)), [_say(name(path), "drops") for path in reversed(paths)])


def _say(label: ColumnLabel, verb: str) -> str:
    return " ".join(filter(None, (str(label.demand), verb, listing(label.arcs, 4, quote=False), label.detail)))


def _common_start(paths: list[Path]) -> Path:
    shared = itertools.takewhile(lambda darts: len(set(darts)) == 1, zip(*paths, strict=False))
    return tuple(darts[0] for darts in shared)


SPLITS: dict[str, Split] = {"divergence": at_divergence, "partition": partition}
