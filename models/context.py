"""What a writer is given, as its argument `builder`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import pyomo.environ as pyo

from flowdsl._util.deferred import np
from flowdsl._util.types import Constraint, Expression, Index, Variable
from flowdsl.blocks import Block, Capacity, PathChanges, Routing
from flowdsl.blocks.view import View
from flowdsl.models.shared.approximation import CostMaster, Tangents
from flowdsl.models.shared.expansion import Arrival, TimeExpansion
from flowdsl.network.graph import Floats, Path
from flowdsl.network.layer import Layer
from flowdsl.problem.problem import Problem

Candidates = list[list[list[Path]]]  # by period and demand
PathSequence = Sequence[Path | None]  # a path for each period, or None where the demand is not sent
Listed = Sequence[tuple[int, Path, Variable]]  # a demand, a path, and the variable of a share on it


class Capabilities(Protocol):
    """The kinds of constraints that a solver takes."""

    @property
    def nonlinear(self) -> bool: ...
    @property
    def quadratic(self) -> bool: ...


class BuildContext(ABC):
    """Holds `model`, a copy of the user's. It answers what writers need to know, and collects what they report."""

    formulation_name: str
    options: dict[str, Any]
    given: dict[str, Any]  # the options that the user set
    relax: bool
    generates: bool
    solver: Capabilities | None

    def __init__(self, problem: Problem, expansions: Mapping[Layer, TimeExpansion], in_place: bool = False) -> None:
        self.problem, self._expansions = problem, expansions
        self.restricted = False  # a writer sets this if it leaves solutions out, so that nothing can be proven
        self.cost_masters: list[CostMaster] = []  # whose columns are to be generated
        self.tangents: list[Tangents] = []  # that are to be refined
        self.prices: list[tuple[str, Index, Constraint, float]] = []
        self.listed: dict[Layer, Listed] = {}
        self.sequences: dict[int, list[tuple[int, PathSequence, Variable]]] = {}  # the same, by the id of a routing
        self.arrivals: list[Arrival] = []
        self._candidates: dict[int, Candidates] = {}
        self._changes: list[PathChanges] = []  # that the formulation counts in its own way
        self._all_flows: set[int] = set()
        self._copies: dict[int, Any] = {}
        self.model = problem.model if in_place else problem.model.clone(self._copies)
        self._originals: dict[int, Any] = {id(self.copy(part)): part for part in (*problem.routings, *problem.blocks)}

    def copy(self, component: Any) -> Any:
        """The counterpart in `model` of a component of the user's model."""
        return component if self.model is self.problem.model else self._copies[id(component)]

    def rewarded_by(self, block: Block) -> str | None:
        """The part of the model that gains from a larger `block.total`, if any."""
        return self.problem.rewards.total(self._originals[id(block)])

    def must_be_exact(self, block: Block) -> bool:
        """Say whether a block's total must be defined exactly, because the model gains from a wrong value.

        Parameters
        ----------
        block : Block
            The block that is being built.

        Returns
        -------
        bool
            False if it is enough to bound the total from below.

        Examples
        --------
        >>> class TotalLoad(fd.Block):
        ...     def __init__(self, routing):
        ...         super().__init__(routing)
        ...         self.total = pyo.Var()
        ...
        ...     def build(self, builder):
        ...         load = sum(slot.load for slot in self.slots())
        ...         exact = builder.must_be_exact(self)
        ...         self.definition = pyo.Constraint(expr=self.total == load if exact else self.total >= load)
        >>> m = fd.model(fd.Network([("s", "t")], [("s", "t", 6)]), "linear")
        >>> m.carried = TotalLoad(m.routing)
        >>> m.busy = pyo.Constraint(expr=m.carried.total >= 5)
        >>> fd.formulate(m).carried.definition.equality
        True
        """
        return self.rewarded_by(block) is not None

    def loops(self, view: View) -> dict[int, str]:
        """Find the demands that could gain from a loop, which a formulation on arcs must then forbid or refuse.

        Parameters
        ----------
        view : View
            The routing and period that are being written.

        Returns
        -------
        dict
            For the position of each such demand, the part of the model that would reward the loop.

        Examples
        --------
        >>> def write_nothing(block, view, builder):
        ...     print(builder.loops(view))
        >>> m = fd.model(fd.Network([("s", "t"), ("t", "s")], [("s", "t", 6)]), "linear")
        >>> m.busy = pyo.Constraint(expr=m.routing.load[1] >= 1)
        >>> written = fd.formulate(m, fd.Formulation("empty", routing=write_nothing))
        {0: 'constraint busy'}
        """
        return self.problem.rewards.loops(self._originals[id(view.routing)])

    def rewards_load(self, view: View) -> bool:
        return self.problem.rewards.load(self._originals[id(view.routing)]) is not None

    def hard_capacity(self, view: View) -> Floats:
        """The network's capacity of each arc where a `Capacity` holds the routing to it, and otherwise infinity."""
        capacity, shown = np.full(view.layer.graph.arcs, np.inf), len(view.routing.arcs)
        for block in map(self.copy, self.problem.blocks):
            if type(block) is Capacity and not block.declarative and any(r is view.routing for r in block.routings):
                own = block.routings[0].layers[view.layer.period or 0].capacity
                capacity[:shown] = np.minimum(capacity[:shown], own[:shown])
        return capacity

    def changes_of(self, routing: Routing) -> list[PathChanges]:
        """The blocks whose changes on this routing the formulation counts in its own way."""
        return [block for block in self._changes if any(each is routing for each in block.routings)]

    def candidates(self, routing: Routing, cost: Floats | None = None) -> Candidates:
        """The paths that option `candidates` asks for. The first call may give a `cost` to rank them by."""
        if id(routing) not in self._candidates:
            self._candidates[id(routing)], partial = self._list_candidates(routing, cost)
            self.restricted |= partial
        return self._candidates[id(routing)]

    @abstractmethod
    def _list_candidates(self, routing: Routing, cost: Floats | None) -> tuple[Candidates, bool]:
        """Search for the paths, and say whether any are left out."""

    def expansion(self, routing: Routing) -> TimeExpansion:
        return self._expansions[routing.layers[0]]

    def penalise(self, expression: Expression) -> None:
        """Add a guide to the objective, after which the solver's result proves nothing."""
        objective = next(self.model.component_data_objects(pyo.Objective, active=True))
        objective.expr, self.restricted = objective.expr + int(objective.sense) * expression, True

    def takes_nonlinear(self, only_quadratic: bool) -> bool:
        """Whether convex constraints may be written as they are."""
        solver = self.solver
        return not self.generates and (solver is None or solver.nonlinear or (only_quadratic and solver.quadratic))

    def report_price(self, kind: str, index: Index, row: Constraint, sign: float = 1.0) -> None:
        """List the dual value of a constraint in `solution.prices[kind][index]`, if the solve gives duals.

        Parameters
        ----------
        kind : str
            The name of the family of prices.
        index : hashable
            The key within that family.
        row : Pyomo constraint
            One constraint that the block or the formulation has added.
        sign : float, default 1.0
            The factor by which the dual is multiplied.

        Examples
        --------
        >>> class Quota(fd.Block):
        ...     rewards_load = False
        ...
        ...     def build(self, builder):
        ...         self.quota = pyo.Constraint(expr=self.slots()[0].load <= 2)
        ...         builder.report_price("quota", 0, self.quota, sign=-1)
        ...
        ...     def violations(self, usage):
        ...         return ["arc 0 is over its quota"] if usage.loads[0] > 2 + usage.tolerance(0) else []
        >>> m = fd.model(fd.Network([("s", "t", 4, 1), ("s", "t", 10, 3)], [("s", "t", 6)]), "linear", paths=None)
        >>> m.limit = Quota(m.routing)
        >>> round(fd.solve(m, method="direct").prices["quota"][0], 6)
        2.0
        """
        self.prices.append((kind, index, row, sign))

    def defines_every_flow(self, view: View) -> None:
        """Say that the entries of `flow` that do not exist are zero."""
        self._all_flows.add(id(view.routing))
