"""The parts and settings of a branch-and-price."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pyomo.environ as pyo

from flowdsl.solvers.driver.parts import Column, Observation, Priced, Pricer, Prices, Proposer, Rule, Separator


@dataclass
class Specification:
    master: pyo.Block
    pricers: Sequence[Pricer]
    rules: Sequence[Rule] = ()
    columns: Iterable[Column] | Callable[[Prices], Priced] = ()  # to begin with; a function can give them in bulk
    lazy: Sequence[Any] = ()  # rows of the master, or separators, that every solution must satisfy
    cuts: Sequence[Separator] = ()  # rows that only tighten the relaxation
    heuristics: Sequence[Proposer] = ()
    tight: Sequence[Any] = ()  # inequalities that bound a free variable which nothing else, and no cut, holds up
    objective_step: float = 0.0  # if every solution's objective is a multiple of some number
    implied_upper: Iterable[tuple[Any, float]] = ()  # bounds on variables that the rows imply, to tighten big-Ms
    observer: Callable[[Observation], object] | None = None  # is shown each iteration

    _: KW_ONLY
    search: str = "best-bound"
    selection: str = "pseudo-cost"
    candidates: int = 6
    smoothing: float = 0.5
    max_age: int = 30
    diving: bool = True
    restricted_master: bool = True
    node_limit: int | None = None
    iteration_limit: int | None = None
