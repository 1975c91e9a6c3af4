"""Declare a recorded problem again, on a given network."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from flowdsl._util.errors import InputError, inside
from flowdsl._util.types import Component, Expression, Json, JsonObject, Variable
from flowdsl.blocks import Block, Design, Ranked, Routing
from flowdsl.blocks.labelled import LabelledVar
from flowdsl.io.native.fields import entries, field, typed
from flowdsl.io.native.json_values import label_from_json
from flowdsl.io.native.network_json import network_from_json
from flowdsl.io.solutions.recipes import from_recipe
from flowdsl.io.text.limits import check_records
from flowdsl.network.network import Network
from flowdsl.problem.problem import Problem


@dataclass(frozen=True)
class RestoredProblem:
    """A problem, and how it falls short of the one that was solved."""

    problem: Problem
    values: Mapping[int, float]  # of the user's variables, by `id`
    unchecked: tuple[str, ...] = ()  # a phrase for each part that is missing
    other_routings: frozenset[str] = frozenset()  # the names of those that are not recorded
    has_objective: bool = True


def problem_from_json(
    record: JsonObject, network: Network, values: Mapping[str, float], totals: Mapping[str, float]
) -> RestoredProblem:
    """`values` and `totals` are the file's. The total of an unrecorded block is taken as stated."""
    return _Reader(network, values, totals).restore(record)


class _Reader:
    def __init__(self, network: Network, values: Mapping[str, float], totals: Mapping[str, float]) -> None:
        self.network, self.model = network, pyo.ConcreteModel()
        self.members: dict[str, Routing | Block] = {}  # routings and blocks
        self.variables: dict[str, Variable] = {}
        self.stated = {**values, **{f"{name}.total": total for name, total in totals.items()}}
        self.left_out: set[tuple[str, str]] = set()

    def restore(self, record: JsonObject) -> RestoredProblem:
        unchecked = []
        for entry in entries(record, "unrecorded", dict):
            part, name, why = (field(entry, key, str) for key in ("part", "name", "why"))
            self.left_out.add((part, name))
            unchecked.append(f"{'constraint' if part == 'row' else part} {name}: {why}")  # files keep the older word
        sections: dict[str, Callable[[JsonObject], None]] = {
            "routings": self._routing,
            "blocks": self._block,
            "ranges": self._range,
            "rows": self._row,
            "ordered_sets": self._set,
        }
        for key, read in sections.items():
            for position, entry in enumerate(entries(record, key, dict)):
                with inside(f"{key}[{position}]"):
                    read(entry)
        if not self.members:
            raise InputError("'routings' is missing or empty")
        has_objective = self._objective(field(record, "levels", list), field(record, "sense", str))

        problem = Problem(self.model)
        problem.names |= {id(member): name for name, member in self.members.items()}  # Pyomo would quote "a.b"
        values = {id(variable): self.stated[name] for name, variable in self.variables.items() if name in self.stated}
        others = frozenset(name for part, name in self.left_out if part == "routing")
        return RestoredProblem(problem, values, tuple(unchecked), others, has_objective)

    def _add(self, name: str, component: Component) -> Component:
        if not name or hasattr(self.model, name):
            raise InputError(f"the name {name!r} is repeated or reserved")
        self.model.add_component(name, component)
        return component

    def _member(self, name: str, kind: type) -> Routing | Block:
        if not isinstance(self.members.get(name), kind):
            raise InputError(f"{name!r} is not a {kind.__name__.lower()} of the problem")
        return self.members[name]

    def _routing(self, entry: JsonObject) -> None:
        name = field(entry, "name", str)
        self.members[name] = self._add(name, from_recipe(entry, Routing, self._network(entry)))

    def _network(self, entry: JsonObject) -> Network:
        """The given one, unless the routing has its own, or has its own demands on the given arcs."""
        if (own := field(entry, "network", dict, None)) is None:
            return self.network
        with inside("network"):
            network = network_from_json(own | {"version": 2}, arcs_of=None if "arcs" in own else self.network)
            check_records(len(network.arcs) + len(network.demands), network.periods)
        return network

    def _block(self, entry: JsonObject) -> None:
        name = field(entry, "name", str)
        routings = [self._member(each, Routing) for each in entries(entry, "routings", str)]
        self.members[name] = self._add(name, from_recipe(entry, Block, routings))
        if isinstance(block := self.members[name], Design):
            self.variables |= {f"{name}.{each.local_name}": each for each in block.component_data_objects(pyo.Var)}

    def _range(self, entry: JsonObject) -> None:
        variable = self._variable(entry)
        if not isinstance(variable.parent_block(), Design):  # whose counts stay whole, whatever the file says
            variable.domain = pyo.Integers if field(entry, "integer", bool, False) else pyo.Reals
        variable.bounds = _limits(entry)

    def _row(self, entry: JsonObject) -> None:
        lower, upper = _limits(entry)
        if lower is not None or upper is not None:
            self._add(field(entry, "name", str), pyo.Constraint(expr=(lower, self._terms(entry), upper)))

    def _set(self, entry: JsonObject) -> None:
        variables = [self._variable(each) for each in entries(entry, "variables", dict)]
        level = field(entry, "level", int)
        if level < 1:
            raise InputError(f"'level' must be at least 1, not {level}")
        if variables:
            self._add(field(entry, "name", str), pyo.SOSConstraint(rule=lambda _: variables, sos=level))

    def _objective(self, levels: list[Json], sense: str) -> bool:
        if sense not in ("minimize", "maximize"):
            raise InputError(f"'sense' must be 'minimize' or 'maximize', not {sense!r}")
        if not levels:
            raise InputError("'levels' is empty")
        with inside("levels"):
            known = [self._terms(typed(level, dict, "each level")) for level in levels if level is not None]
        complete = len(known) == len(levels)
        for objective in self.model.component_data_objects(pyo.Objective):
            objective.deactivate()  # that of a MaxMin, whose first level is recorded like any other
        self._add("the objective", Ranked(*(known if complete else [0]))).sense = getattr(pyo, sense)
        return complete

    def _terms(self, entry: JsonObject) -> Expression:
        terms = entries(entry, "terms", dict)
        return LinearExpression(
            constant=field(entry, "constant", float, 0.0),
            linear_coefs=[field(term, "coefficient", float) for term in terms],
            linear_vars=[self._variable(term) for term in terms],
        )

    def _variable(self, entry: JsonObject) -> Variable:
        name, owner = field(entry, "variable", str), field(entry, "of", str, None)
        if owner is None or ("block", owner) in self.left_out:
            name = name if owner is None else f"{owner}.total"
            if name not in self.variables:
                self.variables[name] = self._add(name, pyo.Var())
            return self.variables[name]
        family = self._member(owner, Block if name == "total" else Routing).component(name)
        if name == "total" and family is not None:
            return family
        index = entries(entry, "index", object)
        if not isinstance(family, LabelledVar) or len(index) != len(family.axes):
            raise InputError(f"{owner} has no variable {name}{index or ''}")
        return family.at(*(axis.position(label_from_json(i)) for axis, i in zip(family.axes, index, strict=True)))


def _limits(entry: JsonObject) -> tuple[float | None, float | None]:
    return field(entry, "lower", float, None), field(entry, "upper", float, None)
