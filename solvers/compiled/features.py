"""What a model has that some methods cannot take. Each method lists those that it can."""

from __future__ import annotations

from enum import Enum
from typing import TYPE_CHECKING

from flowdsl.costs.smooth import NEAR_POLE
from flowdsl.problem.problem import Problem

if TYPE_CHECKING:
    from flowdsl.solvers.compiled.problem import CompiledProblem


class Feature(Enum):
    STATIC = "a Routing, since it is for flows over time and needs a TimedRouting"
    OVER_TIME = "flows over time"
    FORMULATION = "a formulation"
    RELAXATION = "relax=True"
    NONLINEAR = "nonlinear constraints"
    SEVERAL_ROUTINGS = "several routings"
    PERIODS = "periods"
    UNSPLITTABLE = "unsplittable demands"
    K_SPLITTABLE = "k-splittable demands"
    SPLITTABLE = "splittable demands"
    OPTIONAL = "optional demands"
    LIMITS = "a routing with limits on its paths"
    TUNNELS = "tunnels"
    RANKED = "a ranked objective"
    # The others are read from the compiled problem.
    UNCOMPILED = "a part that cannot be compiled"
    APPROXIMATE = "a Custom cost, two smooth costs of one kind, or an earlier level of the objective"
    HOP_LIMITS = "hop limits"
    BANS = "arcs that are forbidden to a demand"
    PATH_LIMITS = "resource limits on paths"
    GROUPS = "constraints on a few demands"
    VARIABLES = "variables with no recognised structure"
    COUPLING = "coupling constraints or costs by demand"
    PATH_CHANGES = "path changes"
    ALLOWANCES = "overflow with an allowance"
    MINIMAX = "congestion or another minimax term"
    NONCONVEX = "a cost that falls or is not convex"
    PIECEWISE = "a piecewise-linear cost"
    MIXED_CURVES = "several nonlinear costs on one arc"
    HARD_LIMITS = "hard limits on loads"


EVERYTHING = frozenset(Feature)
COMPILED = frozenset(list(Feature)[list(Feature).index(Feature.UNCOMPILED) :])
Features = dict[Feature, str]
"""Those that are present, each with a part of the model that has it, or an empty string."""


def model_features(problem: Problem) -> Features:
    routings, nonlinear = problem.routings, problem.nonlinear_parts
    found = {Feature.OVER_TIME if problem.timed else Feature.STATIC: ""}
    found |= {Feature.NONLINEAR: nonlinear[0]} if nonlinear else {}
    found |= {Feature.SEVERAL_ROUTINGS: ""} if len(routings) > 1 else {}
    for routing in routings:
        kind = {1: Feature.UNSPLITTABLE, None: Feature.SPLITTABLE}.get(routing.paths, Feature.K_SPLITTABLE)
        found |= {Feature.PERIODS: ""} if len(routing.layers) > 1 else {}
        found.setdefault(kind, f"{routing.name} has paths={routing.paths}")
        found |= {Feature.OPTIONAL: routing.name} if routing.optional else {}
        found |= {Feature.LIMITS: routing.name} if routing.limits else {}
        found |= {Feature.TUNNELS: routing.name} if routing.tunnels is not None else {}
    return found | ({Feature.RANKED: ""} if len(problem.levels) > 1 else {})


def compiled_features(problem: CompiledProblem) -> Features:
    curves, side = problem.curves, problem.side_constraints
    kinds = (curves.breakpoints > 0).astype(int) + (curves.scale > 0) + (curves.delay > 0)
    present = {
        Feature.UNCOMPILED: problem.left_out,
        Feature.APPROXIMATE: not problem.is_relaxation,
        Feature.HOP_LIMITS: any(layer.hop_limited.any() for layer in problem.layers),
        Feature.BANS: len(side.bans),
        Feature.PATH_LIMITS: (side.owner >= 0).any(),
        Feature.GROUPS: (side.owner < 0).any(),
        Feature.VARIABLES: len(problem.variables.cost),
        Feature.COUPLING: problem.resources > problem.arcs,
        Feature.PATH_CHANGES: problem.changes,
        Feature.ALLOWANCES: len(problem.pools.limit),
        Feature.MINIMAX: problem.minimax.weight,
        Feature.NONCONVEX: not (curves.convex & curves.never_falls).all(),
        Feature.PIECEWISE: curves.breakpoints.any(),
        Feature.MIXED_CURVES: (kinds > 1).any(),
        Feature.HARD_LIMITS: (
            (curves.limit > 0) & (curves.limit < problem.most) & (curves.limit < curves.pole * (1 - NEAR_POLE))
        ).any(),
    }
    sources = {Feature.UNCOMPILED.name: "".join(problem.left_out[:1]), **problem.sources}
    return {feature: sources.get(feature.name, "") for feature, is_there in present.items() if is_there}
