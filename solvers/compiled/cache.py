"""The compiled forms of a problem. Each is made when first asked for, and lives as long as the problem does."""

import dataclasses
import math
from weakref import WeakKeyDictionary

import numpy as np

from flowdsl._util.deferred import Floats
from flowdsl.network.layer import Layer
from flowdsl.problem.problem import Problem
from flowdsl.solvers.compiled.compiler import Compiler
from flowdsl.solvers.compiled.problem import CompiledProblem

_COMPILED: WeakKeyDictionary[Problem, dict[tuple[bool, bool], CompiledProblem]] = WeakKeyDictionary()


def compile_problem(problem: Problem, relax: bool = False, for_search: bool = False) -> CompiledProblem:
    """The problem at its present level.

    The local search gets it in the form that suits moves. Integer variables that only pay for a load are steps in a
    cost. Earlier levels of the objective are not limits, but far heavier terms.
    """
    known = _COMPILED.setdefault(problem, {})
    if (relax, for_search) not in known:
        weights = [float(level == problem.level) for level in range(len(problem.levels))]
        if not for_search:
            compiled = Compiler(problem, relax).compile(weights, caps=True, steps=False)
        elif problem.caps:
            compiled = _with_heavier_levels(Compiler(problem, relax), weights, problem.level)
        elif (compiled := compile_problem(problem, relax)).variables.integer.any():
            compiled = Compiler(problem, relax).compile(weights, caps=True, steps=True)
        known[relax, for_search] = compiled
    return known[relax, for_search]


def arc_limits(problem: Problem, layer: Layer, relax: bool = False) -> Floats:
    """The most load that each of a layer's own arcs may have. Over time, that is at every step."""
    compiled, i = compile_problem(problem, relax), problem.layers.index(layer)
    return compiled.curves.limit[compiled.arcs_of(i)][compiled.layout.first_arc[i] :][: layer.graph.arcs]


def _with_heavier_levels(compiler: Compiler, weights: list[float], last: int) -> CompiledProblem:
    compiled = compiler.compile(weights, caps=False, steps=True)
    for level in reversed(range(min(last, len(weights)))):
        alone = compiler.compile([float(i == level) for i in range(len(weights))], caps=False, steps=True)
        weights[level] = 10 * compiled.layout.graph.nodes * (_steepness(compiled) or 1.0) / (_steepness(alone) or 1.0)
        compiled = compiler.compile(weights, caps=False, steps=True)
    return dataclasses.replace(compiled, is_relaxation=False)


def _steepness(problem: CompiledProblem) -> float:
    """About the most that a unit of load costs on one arc."""
    curves, amount, (weight, scale, _) = problem.curves, problem.demands.amount, problem.minimax
    sizes, least = problem.typical_uses, amount[amount > 0].min(initial=math.inf)
    typical = amount[amount > 0].mean() if amount.any() else 1.0
    top = np.minimum(np.minimum(problem.most, curves.limit), 0.99 * curves.pole)
    top = np.where(np.isfinite(top), top, 0.0)
    slopes = (
        np.abs(curves.segments()[2]).max(axis=1) + curves.delay * np.nan_to_num(curves.pole) / (curves.pole - top) ** 2
    )
    slopes += curves.scale * curves.power * np.where(top > 0, top, 1.0) ** (curves.power - 1)
    slopes += np.divide(weight, scale, out=np.zeros(len(scale)), where=scale > 0)
    slopes += problem.pools.weight * np.append(problem.pools.hinges[..., 1].sum(axis=1), 0.0)[problem.pools.of]
    by_demand = np.abs(np.where(np.isfinite(problem.demands.rejection), problem.demands.rejection, 0.0))
    if problem.changes:
        by_demand[problem.changes.demands] += problem.changes.price
    lumps = max(curves.rise.max(initial=0.0), np.abs(problem.variables.cost).max(initial=0.0)) / least
    return float(
        max(
            (slopes * sizes / typical).max(initial=0.0),
            (by_demand[amount > 0] / amount[amount > 0]).max(initial=0.0),
            lumps,
        )
    )
