"""Check what a user gives for a node, an arc, a demand or a commodity, and make its record."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from flowdsl._util.deferred import np
from flowdsl._util.errors import FlowdslWarning, InputError, non_negative, real_number, suggestion
from flowdsl._util.types import Id
from flowdsl.network.records import Arc, ByPeriod, Commodity, Demand, Node
from flowdsl.network.store import RecordStore

T = TypeVar("T")
Attributes = Mapping[str, Any] | None


class Validator:
    """Makes the next record of a network from the arguments of its `add_` method. It changes nothing."""

    def __init__(self, store: RecordStore) -> None:
        self._nodes, self._arcs = store._nodes, store._arcs
        self._demands, self._commodities = store._demands, store._commodities
        self._periods, self._nodes_are_listed = store._periods, store._nodes_are_listed
        self._frozen = store._graph is not None

    def node(
        self, id: Hashable, x: object, y: object, through: object, capacity: object, attributes: Attributes
    ) -> Node:
        self._check_new("node", id, self._nodes)
        x, y = _coordinate(x, f"x of node {id!r}"), _coordinate(y, f"y of node {id!r}")
        most = self._each_period(capacity, _capacity, f"the capacity of node {id!r}")
        return Node(id, x, y, _flag(through, f"'through' of node {id!r}"), dict(attributes or {}), most)

    def arc(
        self,
        id: Hashable,
        tail: Hashable,
        head: Hashable,
        capacity: object,
        cost: object,
        transit: object,
        undirected: object,
        active: object,
        lower_bound: object,
        attributes: Attributes,
    ) -> Arc:
        id = len(self._arcs) if id is None else id
        self._check_new("arc", id, self._arcs)
        for end, node in (("tail", tail), ("head", head)):
            _check_label(node, f"the {end} of arc {id!r}")
            if self._nodes_are_listed:
                self.known_node(node, f"the {end} of arc {id!r}")
        return Arc(
            id,
            tail,
            head,
            self._each_period(capacity, _capacity, f"the capacity of arc {id!r}"),
            real_number(cost, f"the cost of arc {id!r}"),
            non_negative(transit, f"the transit time of arc {id!r}"),
            _flag(undirected, f"'undirected' of arc {id!r}"),
            self._each_period(active, _flag, f"'active' of arc {id!r}"),
            dict(attributes or {}),
            self._each_period(lower_bound, non_negative, f"the lower bound of arc {id!r}"),
        )

    def demand(
        self, id: Hashable, source: object, target: object, amount: object, initial_path: Any, attributes: Attributes
    ) -> Demand:
        id = self._traffic_id("demand", id)
        return Demand(
            id,
            self._each_period(source, self.known_node, f"the source of demand {id!r}"),
            self._each_period(target, self.known_node, f"the target of demand {id!r}"),
            self._each_period(amount, non_negative, f"the amount of demand {id!r}"),
            None if initial_path is None else self._path_of(initial_path, f"the initial path of demand {id!r}"),
            dict(attributes or {}),
        )

    def commodity(
        self, id: Hashable, balance: Any, cost: object, limit: object, exact: str, attributes: Attributes
    ) -> Commodity:
        id = self._traffic_id("commodity", id)
        name = f"commodity {id!r}"
        if exact not in ("needs", "supplies"):
            raise InputError(f"'exact' of {name} must be 'needs' or 'supplies', not {exact!r}")
        if not hasattr(balance, "items") or not len(balance):
            raise InputError(f"{name} needs a dict of supplies and negative needs by node, not {balance!r:.80}")

        def signed(value: object, what: str) -> float:
            if (number := real_number(value, what, infinite=True)) == (-math.inf if exact == "needs" else math.inf):
                raise InputError(f"{what} must be finite, since its {exact} move in full")
            return number

        nodes = {self.known_node(node, f"a node of {name}"): value for node, value in balance.items()}
        return Commodity(
            id,
            {node: self._each_period(x, signed, f"the balance of {name} at {node!r}") for node, x in nodes.items()},
            {a: real_number(x, what) for a, x, what in self._by_arc(cost, f"the cost of {name}")},
            {a: self._each_period(x, _capacity, what) for a, x, what in self._by_arc(limit, f"the limit of {name}")},
            exact,
            dict(attributes or {}),
        )

    def known_node(self, node: Id, what: str) -> Hashable:
        _check_label(node, what)
        if node not in self._nodes:
            raise InputError(f"{what} is {node!r}, which is not a node of the network.{suggestion(node, self._nodes)}")
        return node

    def _traffic_id(self, kind: str, id: Hashable) -> Hashable:
        """Demands and commodities share one range of ids."""
        id = len(self._demands) + len(self._commodities) if id is None else id
        if self._commodities:
            _check_label(id, "each id")
        self._check_new(kind, id, self._commodities if self._commodities and id in self._commodities else self._demands)
        return id

    def _by_arc(self, given: Any, what: str) -> Iterator[tuple[Hashable, Any, str]]:
        if given is not None:
            for a, value in given.items() if hasattr(given, "items") else dict.fromkeys(self._arcs, given).items():
                if a not in self._arcs:
                    raise InputError(f"{what} names {a!r}, which is not an arc.{suggestion(a, self._arcs)}")
                yield a, value, f"{what} on arc {a!r}"

    def _check_new(self, kind: str, id: Hashable, known: Mapping[Hashable, object]) -> None:
        if self._frozen:
            raise InputError(f"cannot add {kind} {id!r}: a routing already uses this network. Add to network.copy().")
        _check_label(id, f"the id of each {kind}")
        if id in known:
            why = " (an id that is left out defaults to the position)" if id == len(known) else ""
            raise InputError(f"the {kind} id {id!r} is repeated{why}")

    def _path_of(self, arcs: Iterable[Hashable], what: str) -> tuple[Hashable, ...]:
        if isinstance(arcs, str) or not isinstance(arcs, Iterable):
            raise InputError(f"{what} must be a list of arc ids, not {arcs!r}")
        path = tuple(arcs)
        for a in path:
            _check_label(a, f"each arc of {what}")
            if a not in self._arcs:
                hint = suggestion(a, self._arcs)
                warnings.warn(
                    f"{what} names {a!r}, which is not an arc, so it must change.{hint}", FlowdslWarning, stacklevel=4
                )
        return path

    def _each_period(self, value: object, read: Callable[[Any, str], T], what: str) -> T | ByPeriod:
        if not (isinstance(value, list | ByPeriod) or (isinstance(value, np.ndarray) and value.ndim)):
            return read(value, what)
        if len(value) != self._periods:
            raise InputError(f"{what} lists {len(value)} values, but the network has {self._periods or 'no'} periods")
        return ByPeriod(read(entry, f"{what} in period {t}") for t, entry in enumerate(value))


def check_list(items: object, what: str) -> None:
    """Refuse an argument of the constructor that is no list of records."""
    if isinstance(items, Mapping | str) or not isinstance(items, Iterable) or hasattr(items, "adj"):
        hint = ". For a networkx graph, use Network.from_networkx" if hasattr(items, "adj") else ""
        raise InputError(f"{what} must be a list of tuples, dicts or records, not a {type(items).__name__}{hint}")


def add_item(add: Callable[..., object], item: Any, form: str) -> None:
    """Call an `add_` method with the fields of a record, a dict or a tuple. `form` says what was expected."""
    try:
        if isinstance(item, Node | Arc | Demand | Commodity):
            add(**{part.name: getattr(item, part.name) for part in dataclasses.fields(item)})
        elif isinstance(item, Mapping):
            add(**item)
        elif isinstance(item, str):
            raise TypeError("it is text")
        else:
            add(*item)
    except TypeError as error:
        raise InputError(f"cannot read {item!r} as {form}: {error}") from None


def _check_label(label: object, what: str) -> None:
    try:
        hash(label)
    except TypeError:
        raise InputError(f"{what} must be hashable, such as text, a number or a tuple, not {label!r}") from None
    if label is None or label != label:
        raise InputError(f"{what} must not be {label}")


def _capacity(value: object, what: str) -> float:
    return math.inf if value is None else non_negative(value, what, infinite=True)


def _flag(value: object, what: str) -> bool:
    if not np.isscalar(value) or value not in (True, False):
        raise InputError(f"{what} must be true or false, not {value!r}")
    return bool(value)


def _coordinate(value: Any, what: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, str) or not hasattr(value, "__float__") or not -1e300 < value < 1e300:
        raise InputError(f"{what} must be a finite number, not {value!r}")
    return float(value)
