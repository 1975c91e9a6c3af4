"""Branching on the paths of whole demands, for the master of the path relaxation."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from flowdsl.network.graph import Path
from flowdsl.solvers.compiled.problem import CompiledProblem
from flowdsl.solvers.driver import Branching, Cut, Forbid
from flowdsl.solvers.driver.parts import WHOLE, Decision
from flowdsl.solvers.paths.finder import siblings
from flowdsl.solvers.paths.subproblem import GroupPaths, Restriction


class Split(NamedTuple):
    """A demand that the master does not keep to one path."""

    size: float
    demand: int
    group: int
    place: int  # among the group's members
    paths: Sequence[Path | None]  # by falling weight


def branchings(
    problem: CompiledProblem, keys: Sequence[GroupPaths], mixes: Mapping[int, Mapping[GroupPaths, float]]
) -> Iterator[Branching]:
    """The demands with the most amount off their main path come first.

    One that is partly sent is sent or not. Otherwise, where its two largest paths part, each child closes half of the
    darts out (Barnhart, Hane and Vance, 2000).
    """
    graph, splits = problem.layout.graph, []
    for group, mix in mixes.items():
        for place, k in enumerate(problem.members(group)):
            weights: dict[Path | None, float] = {}
            for paths, weight in mix.items():
                weights[paths[place]] = weights.get(paths[place], 0.0) + weight
            used = sorted((path for path in weights if weights[path] > WHOLE), key=weights.__getitem__, reverse=True)
            if len(used) > 1 and problem.demands.whole[k] and () not in used:
                splits.append(
                    Split((problem.demands.amount[k] or 1e-100) * (1 - weights[used[0]]), k, group, place, used)
                )
    for _, k, group, place, (first, second, *_) in sorted(splits, key=lambda split: -split.size):
        if first is None or second is None:
            sent, rejected = Restriction(k, required=True), Restriction(k, frozenset(range(len(graph.arc))))
            halves = [rejected, sent] if first is None else [sent, rejected]
            key: tuple[int, ...] = k, first is None
        else:
            depth = sum(
                1 for _ in itertools.takewhile(lambda darts: darts[0] == darts[1], zip(first, second, strict=False))
            )
            others = [dart for dart in siblings(graph, first[depth]) if dart != second[depth]]
            closed = ([second[depth], *others[::2]], [first[depth], *others[1::2]])
            halves, key = [Restriction(k, frozenset(darts)) for darts in closed], (k, first[depth], second[depth])
        labels = [
            f"demand number {k} {'is sent' if each.required else f'avoids {len(each.closed)} arcs'}" for each in halves
        ]
        yield Branching([_decisions(each, group, place, keys[group]) for each in halves], key, labels)


def _decisions(restriction: Restriction, group: int, place: int, key: GroupPaths) -> list[Decision]:
    """If the key column is ruled out, the group's other columns must take all its weight."""
    forbid = Forbid(lambda column: not restriction.allows(column.data[place]), group, restriction)
    return (
        [forbid]
        if restriction.allows(key[place])
        else [forbid, Cut(lambda _: 1.0, lower=1, groups=[group], data=group)]
    )
