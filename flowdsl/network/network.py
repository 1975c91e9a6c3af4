"""The public interface of a network. `store` holds its records, and `validation` checks each as it is added."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from flowdsl._util.convenience import from_later_layer
from flowdsl._util.deferred import Axes, DataFrame
from flowdsl._util.errors import InputError, non_negative
from flowdsl._util.formatting.text import counted
from flowdsl._util.types import FilePath, Id
from flowdsl.network.derived import (
    as_networkx,
    commodities_within,
    demands_between,
    known_ids,
    scaled_record,
    shortest_lengths,
)
from flowdsl.network.periods import (
    in_window,
    join_arcs,
    join_commodities,
    join_demands,
    join_nodes,
    with_amounts,
    with_initial_paths,
)
from flowdsl.network.records import Arc, Commodity, Demand, Node, Records
from flowdsl.network.store import RecordStore
from flowdsl.network.topology import Ids
from flowdsl.network.validation import Validator, add_item, check_list


class Network(RecordStore):
    """A graph of nodes and arcs, with the demands that must be routed through it.

    An id is any hashable value. A `Routing` freezes its network, so to add to it afterwards, take a `copy`.

    Parameters
    ----------
    arcs : iterable, optional
        Each arc is a tuple `(tail, head, capacity, cost)`, a dict of the keywords of `add_arc`, or an `Arc`. A tuple
        may leave out the cost, or both numbers.
    demands : iterable, optional
        Each demand is a tuple `(source, target, amount)`, a dict of the keywords of `add_demand`, or a `Demand`.
    nodes : iterable, optional
        Each node is an id, a dict of the keywords of `add_node`, or a `Node`. If nodes are given, arcs must use only
        those. Otherwise the nodes are the ends of the arcs.
    name : str, optional
        The name under which the network is shown.
    periods : int, optional
        The number of periods of a network that changes. A list then gives one value for each period to a capacity, a
        lower bound, `active`, a source, a target or an amount.
    commodities : iterable, optional
        Each commodity is a dict of the keywords of `add_commodity`, or a `Commodity`.

    Attributes
    ----------
    nodes, arcs, demands, commodities : mapping
        The read-only records by id, in the order in which they were added.
    attributes : dict
        What a file said of the whole network, such as the settings of an SNDlib model file.

    Raises
    ------
    InputError
        If an id is repeated, a node is unknown, or a value is invalid, such as a negative capacity.

    Examples
    --------
    >>> net = fd.Network(arcs=[("a", "b", 10), ("b", "c", 5)], demands=[("a", "c", 4)])
    >>> net
    <Network: 3 nodes, 2 arcs, 1 demands>
    >>> net.arcs[1].capacity
    5.0
    """

    def __init__(
        self,
        arcs: Iterable[Any] = (),
        demands: Iterable[Any] = (),
        nodes: Iterable[Any] | None = None,
        *,
        name: str = "",
        periods: int | None = None,
        commodities: Iterable[Any] = (),
    ) -> None:
        self.name = name
        self.attributes: dict[str, Any] = {}
        super().__init__(periods, nodes_are_listed=nodes is not None)
        for what, items in (("arcs", arcs), ("demands", demands), ("commodities", commodities)):
            check_list(items, what)
        for node in () if nodes is None else nodes:
            add_item(self.add_node, node if isinstance(node, Node | dict) else (node,), "a node")
        for arc in arcs:
            add_item(self.add_arc, arc, "an arc as (tail, head, capacity, cost)")
        for demand in demands:
            add_item(self.add_demand, demand, "a demand as (source, target, amount)")
        for commodity in commodities:
            add_item(self.add_commodity, commodity, "a commodity as the keywords of add_commodity")

    @classmethod
    def from_networkx(cls, graph: object, demands: Any = (), **keywords: Any) -> Network:
        """Convert a networkx graph to a network.

        An arc's id is `(u, v)`, or `(u, v, key)` in a multigraph.

        Parameters
        ----------
        graph : networkx.Graph or list of networkx.Graph
            A graph of any of the four classes, or a list with one graph for each period.
        demands : list or dict, optional
            A list of `(source, target, amount)`, or a dict `{(source, target): amount}` whose keys become the ids.
        capacity, cost, transit : str, float or None, optional
            The edge attribute to read, one number for all edges, or None to read nothing. The default is the attribute
            of the same name, if the edges have it.
        undirected : {"duplex", "shared"}, default "duplex"
            Whether an undirected edge becomes two opposite arcs, each with the full capacity, or one undirected arc.
        id : str, optional
            The edge attribute that holds the ids of the arcs.
        pos, x, y : str, optional
            The node attributes that hold coordinates. `pos` may also be a layout, as a dict by node.
        name, periods : optional
            These are as for `Network`. The name defaults to the graph's.
        node_demand : str or None, optional
            The node attribute that holds each node's need, which is negative for a supply. If no `demands` are given,
            the default is `demand` or `supply`.
        lower_bound, node_capacity : str or None, optional
            The edge attribute that holds lower bounds on the loads, and the node attribute that holds node capacities.

        Returns
        -------
        Network
            The new network. Attributes that were not read are kept in each record's `attributes`.

        Raises
        ------
        InputError
            If a capacity, cost or transit time that is read is missing on some edge, or a value is invalid.

        Examples
        --------
        >>> import networkx as nx
        >>> graph = nx.Graph([("a", "b", {"speed": 10})])
        >>> list(fd.Network.from_networkx(graph, [("a", "b", 3)], capacity="speed").arcs)
        [('a', 'b'), ('b', 'a')]
        """
        convert = from_later_layer("flowdsl.io.graphs.from_networkx:from_networkx")
        return convert(graph, demands, **keywords)

    @classmethod
    def from_frames(
        cls,
        arcs: DataFrame,
        demands: DataFrame | Sequence[DataFrame] | None = None,
        nodes: DataFrame | None = None,
        *,
        name: str = "",
        columns: Mapping[str, str | None] | None = None,
        default_capacity: float | None = None,
        links: str | None = None,
        decimal: str | None = None,
        balances: DataFrame | None = None,
        terms: DataFrame | None = None,
    ) -> Network:
        """Convert pandas frames to a network. Their columns are recognised as those of a CSV file are.

        Parameters
        ----------
        arcs : pandas.DataFrame
            A row for each arc, with columns such as `from`, `to`, `capacity` and `cost`.
        demands : pandas.DataFrame or list of pandas.DataFrame, optional
            A row for each demand, a matrix with the sources as its index, or a list with one matrix for each period.
        nodes : pandas.DataFrame, optional
            A row for each node.
        name : str, optional
            The name of the network.
        columns, default_capacity, links, decimal : optional
            These are the options of the same names in `fd.read`.
        balances, terms : pandas.DataFrame, optional
            The commodities' supplies and needs by node, and their costs and limits by arc, as `tables` gives them.

        Returns
        -------
        Network
            The new network.

        Raises
        ------
        InputError
            If a required column is missing or a cell is invalid.

        Examples
        --------
        >>> import pandas as pd
        >>> arcs = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "capacity": [10, 5]})
        >>> demands = pd.DataFrame({"from": ["a"], "to": ["c"], "amount": [4]})
        >>> fd.Network.from_frames(arcs, demands)
        <Network: 3 nodes, 2 arcs, 1 demands>
        """
        convert = from_later_layer("flowdsl.io.tables.formats.frames:from_frames")
        of_commodities = {"balances": balances, "terms": terms}
        return convert(arcs, demands, nodes, of_commodities, name, columns, default_capacity, links, decimal)

    @classmethod
    def from_periods(cls, networks: Sequence[Network], name: str | None = None) -> Network:
        """Join one network for each period into a network that changes.

        Records are matched by id. An arc that a period lacks is inactive there, and a demand that it lacks is zero.

        Parameters
        ----------
        networks : list of Network
            The networks, in the order of their periods.
        name : str, optional
            The name of the result. The default is that of the first network.

        Returns
        -------
        Network
            A network with as many periods as the list has entries.

        Raises
        ------
        InputError
            If the list is empty, a network has periods of its own, or an arc's cost or transit time changes.

        Examples
        --------
        >>> net = fd.Network(arcs=[("a", "b", 10), ("b", "c", 5)], demands=[("a", "c", 4)])
        >>> fd.Network.from_periods([net, net.scaled(amount=2)]).demands[0].amount
        (4.0, 8.0)
        """
        if not isinstance(networks, Sequence) or not networks or not all(isinstance(n, Network) for n in networks):
            raise InputError("give a list of networks, one for each period")
        if any(network.periods for network in networks):
            raise InputError("a network that stands for one period cannot have periods of its own")
        nodes = join_nodes([network.nodes for network in networks])
        arcs = join_arcs([network.arcs for network in networks])
        demands = join_demands([network.demands for network in networks])
        commodities = join_commodities([network.commodities for network in networks])
        name = networks[0].name if name is None else name
        whole = Network(arcs, demands, nodes, name=name, periods=len(networks), commodities=commodities)
        whole.attributes = dict(networks[0].attributes)
        return whole

    @property
    def nodes(self) -> Mapping[Hashable, Node]:
        return Records(self._nodes)

    @property
    def arcs(self) -> Mapping[Hashable, Arc]:
        return Records(self._arcs)

    @property
    def demands(self) -> Mapping[Hashable, Demand]:
        return Records(self._demands)

    @property
    def commodities(self) -> Mapping[Hashable, Commodity]:
        return Records(self._commodities)

    @property
    def periods(self) -> int | None:
        """How many periods the network has, or None if it does not change."""
        return self._periods

    @property
    def links(self) -> Mapping[Hashable, Ids]:
        """The ids of each link's arcs, under the id of the first.

        A link is an undirected arc, two opposite arcs, or an arc with no opposite.
        """
        return Records(self._topology.links)

    def out_arcs(self, node: Hashable) -> Ids:
        """List the arcs on which a path can leave a node. An undirected arc leaves both of its ends.

        Parameters
        ----------
        node : hashable
            The id of the node.

        Returns
        -------
        tuple
            The ids of the arcs.

        Raises
        ------
        InputError
            If the network has no such node.

        Examples
        --------
        >>> fd.Network([("a", "b"), ("b", "c")]).out_arcs("b")
        (1,)
        """
        return self._topology.leaving.get(Validator(self).known_node(node, "the node"), ())

    def in_arcs(self, node: Hashable) -> Ids:
        """List the arcs on which a path can enter a node. An undirected arc enters both of its ends.

        Parameters
        ----------
        node : hashable
            The id of the node.

        Returns
        -------
        tuple
            The ids of the arcs.

        Raises
        ------
        InputError
            If the network has no such node.

        Examples
        --------
        >>> fd.Network([("a", "b"), ("b", "c")]).in_arcs("b")
        (0,)
        """
        return self._topology.entering.get(Validator(self).known_node(node, "the node"), ())

    def add_node(
        self,
        id: Hashable,
        x: float | None = None,
        y: float | None = None,
        *,
        through: bool = True,
        capacity: float | Sequence[float] | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> Node:
        """Add a node. This is needed only for a node with data of its own, since `add_arc` adds new ends.

        Parameters
        ----------
        id : hashable
            The id of the node.
        x, y : float, optional
            The coordinates at which plots draw it.
        through : bool, default True
            If false, a path may start or end at the node but may not cross it.
        capacity : float or list of float, optional
            The most that may start at the node, end at it or cross it in all, which `fd.Capacity` enforces. The default
            is unlimited.
        attributes : dict, optional
            Your own data, by name.

        Returns
        -------
        Node
            The new record.

        Raises
        ------
        InputError
            If the id is taken, a value is invalid, or a `Routing` already uses the network.

        Examples
        --------
        >>> fd.Network().add_node("depot", 2, 5, through=False)
        Node(id='depot', x=2.0, y=5.0, through=False)
        """
        return self._store(Validator(self).node(id, x, y, through, capacity, attributes))

    def add_arc(
        self,
        tail: Hashable,
        head: Hashable,
        capacity: float | Sequence[float] | None = None,
        cost: float = 1.0,
        *,
        id: Hashable = None,
        transit: float = 1.0,
        undirected: bool = False,
        active: bool | Sequence[bool] = True,
        lower_bound: float | Sequence[float] = 0.0,
        attributes: Mapping[str, Any] | None = None,
    ) -> Arc:
        """Add an arc, and its ends if they are new.

        With periods, `capacity`, `active` and `lower_bound` may be lists with one value for each period.

        Parameters
        ----------
        tail, head : hashable
            The nodes at which the arc starts and ends.
        capacity : float or list of float, optional
            The capacity, which `fd.Capacity` enforces and some costs use. The default is unlimited.
        cost : float, default 1.0
            The cost of each unit of load. It may be negative.
        id : hashable, optional
            The id of the arc. The default is its position, counted from 0.
        transit : float, default 1.0
            The number of steps that it takes to cross the arc in a flow over time.
        undirected : bool, default False
            Whether the arc carries flow in both directions, on one shared capacity.
        active : bool or list of bool, default True
            Whether paths may use the arc.
        lower_bound : float or list of float, default 0.0
            The least load, which `fd.Capacity` enforces.
        attributes : dict, optional
            Your own data, by name.

        Returns
        -------
        Arc
            The new record.

        Raises
        ------
        InputError
            If the id is taken, a value is invalid, an end is not among the `nodes` that the constructor was given, or a
            `Routing` already uses the network.

        Examples
        --------
        >>> net = fd.Network()
        >>> arc = net.add_arc("a", "b", capacity=10, cost=2, id="cable")
        >>> list(net.nodes), arc.capacity
        (['a', 'b'], 10.0)
        """
        return self._store(
            Validator(self).arc(id, tail, head, capacity, cost, transit, undirected, active, lower_bound, attributes)
        )

    def add_demand(
        self,
        source: Id | list[Id],
        target: Id | list[Id],
        amount: float | Sequence[float],
        *,
        id: Hashable = None,
        initial_path: Iterable[Hashable] | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> Demand:
        """Add a demand between two nodes of the network.

        With periods, `source`, `target` and `amount` may be lists with one value for each period.

        Parameters
        ----------
        source, target : hashable or list
            The nodes at which the demand starts and ends.
        amount : float or list of float
            The amount to send, which is zero or more.
        id : hashable, optional
            The id of the demand. The default is the number of demands and commodities so far.
        initial_path : list, optional
            The ids of the arcs of the path from which `fd.PathChanges` counts the first change.
        attributes : dict, optional
            Your own data, by name.

        Returns
        -------
        Demand
            The new record.

        Raises
        ------
        InputError
            If the id is taken, a node is unknown, the amount is invalid, or a `Routing` already uses the network.

        Examples
        --------
        >>> fd.Network([("a", "b")]).add_demand("a", "b", 4, id="video")
        Demand(id='video', source='a', target='b', amount=4.0, initial_path=None)
        """
        return self._store(Validator(self).demand(id, source, target, amount, initial_path, attributes))

    def add_commodity(
        self,
        balance: Mapping[Any, float | Sequence[float]],
        *,
        id: Hashable = None,
        cost: float | Mapping[Any, float] | None = None,
        limit: float | Mapping[Any, float | Sequence[float] | None] | None = None,
        exact: str = "needs",
        attributes: Mapping[str, Any] | None = None,
    ) -> Commodity:
        """Add one good that any of its sources may send to any of its sinks.

        Parameters
        ----------
        balance : dict
            The supply at each source as a positive number, and the need at each sink as a negative one.
        id : hashable, optional
            The id of the commodity, which no demand may have. The default is the number of demands and commodities so
            far.
        cost : float or dict, optional
            The cost of each unit of this commodity in place of the arc's own, on all arcs so far or by arc.
        limit : float or dict, optional
            The most of this commodity that an arc may carry, on all arcs so far or by arc.
        exact : {"needs", "supplies"}, default "needs"
            The side that must move in full. The balances of the other side are upper bounds, and may be infinite.
        attributes : dict, optional
            Your own data, by name.

        Returns
        -------
        Commodity
            The new record.

        Raises
        ------
        InputError
            If the id is taken, a node or an arc is unknown, a value is invalid, or a `Routing` already uses the
            network.

        Examples
        --------
        >>> net = fd.Network([("a", "c", 20, 1), ("b", "c", 20, 2)])
        >>> grain = net.add_commodity({"a": 10, "b": 8, "c": -15})
        >>> round(fd.solve(fd.model(net, "linear", paths=None)).objective, 6)
        20.0
        """
        return self._store(Validator(self).commodity(id, balance, cost, limit, exact, attributes))

    def copy(self) -> Network:
        """Copy the network.

        Returns
        -------
        Network
            An equal network, which can be added to even if a `Routing` has frozen this one.

        Examples
        --------
        >>> net = fd.Network([("a", "b")])
        >>> larger = net.copy()
        >>> arc = larger.add_arc("b", "c")
        >>> len(net.arcs), len(larger.arcs)
        (1, 2)
        """
        twin = Network(name=self.name, periods=self._periods)
        twin._nodes, twin._arcs, twin._demands = dict(self._nodes), dict(self._arcs), dict(self._demands)
        twin._commodities, twin._nodes_are_listed = dict(self._commodities), self._nodes_are_listed
        twin.attributes = dict(self.attributes)
        return twin

    def _with_records(self, arcs: Iterable[Arc], demands: Iterable[Demand], periods: int | None) -> Network:
        """A copy with other records, which are taken as they are."""
        twin = self.copy()
        twin._arcs, twin._demands, twin._periods = {a.id: a for a in arcs}, {d.id: d for d in demands}, periods
        return twin

    def _with_amounts(self, amounts: Mapping[tuple[Hashable, int], object]) -> Network:
        """With other amounts, by demand and period. That is this network itself if they are the same."""
        if not (changed := with_amounts(self._demands, amounts, self._periods)):
            return self
        twin = self.copy()
        twin._demands, twin._graph = self._demands | changed, self._graph
        return twin

    def with_initial_paths(self, paths: object) -> Network:
        """Copy the network, and give its demands the paths from which path changes are counted.

        The path of a demand that the network lacks is ignored. A path over an arc that it lacks forces a change.

        Parameters
        ----------
        paths : Solution, list of Route or dict
            A solution, whose last period is taken, a list of routes, or a dict from demands to lists of arc ids.

        Returns
        -------
        Network
            The copy.

        Examples
        --------
        >>> net = fd.Network(arcs=[("a", "b", 10), ("b", "c", 5)], demands=[("a", "c", 4)])
        >>> net.with_initial_paths({0: [0, 1]}).demands[0].initial_path
        (0, 1)
        """
        return self._with_records(self._arcs.values(), with_initial_paths(self._demands, paths), self._periods)

    def _window(self, periods: range) -> Network:
        """Those periods alone, numbered from 0."""
        arcs = [in_window(arc, periods, "capacity", "active", "lower_bound") for arc in self._arcs.values()]
        demands = [in_window(demand, periods, "source", "target", "amount") for demand in self._demands.values()]
        twin = self._with_records(arcs, demands, len(periods))
        twin._nodes = {v: in_window(node, periods, "capacity") for v, node in self._nodes.items()}
        twin._commodities = {k: in_window(each, periods, "balance", "limit") for k, each in self._commodities.items()}
        return twin

    def with_gravity(self, total: float, demands: int | None = None, *, seed: int = 0) -> Network:
        """Copy the network, and replace its demands with random ones that follow a gravity model.

        Parameters
        ----------
        total : float
            The sum of the amounts.
        demands : int, optional
            The number of pairs of nodes to draw. By default every ordered pair that has a path gets a demand.
        seed : int, default 0
            The seed of the random numbers.

        Returns
        -------
        Network
            The copy.

        Examples
        --------
        >>> len(fd.Network([("a", "b"), ("b", "c")]).with_gravity(30).demands)
        3
        """
        return from_later_layer("flowdsl.generators.gravity:with_gravity")(self, total, demands, seed)

    def scaled(self, capacity: float = 1.0, amount: float = 1.0) -> Network:
        """Copy the network, with all capacities and all amounts multiplied by the given factors.

        Parameters
        ----------
        capacity : float, default 1.0
            The factor for the capacities of arcs and nodes, and for the limits of commodities. Attributes are left as
            they are, and so are the sizes of modules and the `installed_capacity` that `fd.Design` reads.
        amount : float, default 1.0
            The factor for the amounts of demands, the balances of commodities, and the lower bounds of arcs.

        Returns
        -------
        Network
            The copy.

        Raises
        ------
        InputError
            If a factor is negative or infinite, or the capacity factor is zero.

        Examples
        --------
        >>> net = fd.Network(arcs=[("a", "b", 10), ("b", "c", 5)], demands=[("a", "c", 4)])
        >>> net.scaled(capacity=0.5).arcs[0].capacity
        5.0
        """
        if non_negative(capacity, "the capacity factor") == 0:
            raise InputError("the capacity factor must be above zero")
        non_negative(amount, "the amount factor")
        arcs = (scaled_record(arc, capacity=capacity, lower_bound=amount) for arc in self._arcs.values())
        twin = self._with_records(
            arcs, (scaled_record(each, amount=amount) for each in self._demands.values()), self._periods
        )
        twin._nodes = {v: scaled_record(node, capacity=capacity) for v, node in self._nodes.items()}
        twin._commodities = {
            k: scaled_record(each, balance=amount, limit=capacity) for k, each in self._commodities.items()
        }
        return twin

    def without(self, arcs: Iterable[Hashable] = (), nodes: Iterable[Hashable] = ()) -> Network:
        """Copy the network without some of its arcs and nodes. The other records keep their ids.

        Parameters
        ----------
        arcs : iterable, optional
            The ids of the arcs to remove.
        nodes : iterable, optional
            The ids of the nodes to remove. The arcs and demands that start or end at them are removed too.

        Returns
        -------
        Network
            The copy.

        Raises
        ------
        InputError
            If an id is unknown.

        Examples
        --------
        >>> net = fd.Network(arcs=[("a", "b", 10), ("b", "c", 5)], demands=[("a", "c", 4)])
        >>> net.without(nodes=["c"])
        <Network: 2 nodes, 1 arcs, 0 demands>
        """
        cut, gone = {*known_ids(arcs, self._arcs, "arc", "arcs")}, {*known_ids(nodes, self._nodes, "node", "nodes")}
        left = {v: node for v, node in self._nodes.items() if v not in gone}
        kept = (arc for a, arc in self._arcs.items() if a not in cut and arc.tail in left and arc.head in left)
        twin = self._with_records(kept, demands_between(self._demands, left, self._periods), self._periods)
        twin._nodes, twin._commodities = left, commodities_within(self._commodities, left, twin._arcs)
        return twin

    def shortest(self, length: str | Mapping[Hashable, float] = "cost") -> dict[Any, float]:
        """Find the length of each demand's shortest path on the active arcs, whatever their capacities.

        Each sink of a commodity gets its distance from the nearest source. If the supplies are exact, each source gets
        its distance to the nearest sink.

        Parameters
        ----------
        length : str or dict, default "cost"
            The length of an arc: "cost", "transit", "hops", the name of an attribute, or a dict by arc.

        Returns
        -------
        dict
            The lengths by demand, or by `(demand, period)` if there are periods. A demand with no path has infinity.

        Raises
        ------
        InputError
            If the length of some arc is missing or negative.

        Examples
        --------
        >>> net = fd.Network(arcs=[("a", "b", 10), ("b", "c", 5)], demands=[("a", "c", 4)])
        >>> net.shortest("hops")
        {0: 2.0}
        """
        return shortest_lengths(self._nodes, self._arcs, self._demands, self._terminals, self._periods, length)

    def to_networkx(self, period: int | None = None, *, multigraph: bool = False) -> Any:
        """Convert the nodes and the active arcs to a networkx graph.

        Parameters
        ----------
        period : int, optional
            The period to convert. It is required if the network has periods.
        multigraph : bool, default False
            Whether to make a multigraph even if no arcs are parallel.

        Returns
        -------
        networkx.Graph
            A graph that is directed unless all arcs are undirected. Its edges have `id`, `capacity`, `cost`, `transit`
            and the arcs' attributes, and `graph.graph["demands"]` lists the demands.

        Raises
        ------
        InputError
            If `period` is not one of the network's, or is required and missing.

        Examples
        --------
        >>> fd.Network([("a", "b", 10)]).to_networkx().edges["a", "b"]["capacity"]
        10.0
        """
        if period not in (range(self._periods) if self._periods else [None]):
            wanted = f"from 0 to {self._periods - 1}" if self._periods else "left out, as the network has no periods"
            raise InputError(f"period must be {wanted}, not {period!r}")
        return as_networkx(
            self.name, self._nodes, self._arcs, self._demands, self._commodities, period, bool(multigraph)
        )

    def write(self, path: FilePath) -> None:
        """Save the network in a file that `fd.read` opens.

        Parameters
        ----------
        path : str or path-like
            The file. It is CSV or xlsx if its name ends so, and otherwise flowdsl-network JSON. A further `.gz`
            compresses it.

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> fd.Network([("a", "b", 10)], [("a", "b", 4)]).write("network.json")
        >>> fd.read("network.json").demands[0].amount
        4.0
        """
        from_later_layer("flowdsl.io.writers:write_network")(self, path)

    def tables(self) -> dict[str, DataFrame]:
        """Convert the network to pandas frames.

        Returns
        -------
        dict of pandas.DataFrame
            The frames `nodes`, `arcs` and `demands`, and any `balances` and `terms` of commodities.

        Examples
        --------
        >>> net = fd.Network(arcs=[("a", "b", 10), ("b", "c", 5)], demands=[("a", "c", 4)])
        >>> len(net.tables()["arcs"])
        2
        """
        return from_later_layer("flowdsl.io.tables.tabulate:network_frames")(self)

    def __deepcopy__(self, memo: dict[int, object]) -> Network:
        return self.copy() if self._graph is None else self  # clones of a model share its frozen network

    def plot(self, **keywords: Any) -> Axes:
        """Draw the network with matplotlib.

        Parameters
        ----------
        period : int, optional
            The period to draw, if the network has periods.
        labels : bool, optional
            Whether to label the nodes. By default that depends on their number.
        positions : dict, optional
            The coordinates `(x, y)` by node, in place of the nodes' own or of an automatic layout.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> ax = fd.examples.load("islands").plot()
        """
        return from_later_layer("flowdsl.display.plots.maps:plot_network")(self, **keywords)

    def _repr_html_(self) -> str:
        return from_later_layer("flowdsl.display.notebook:network_html")(self)

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        periods = f", {self._periods} periods" if self._periods else ""
        sizes = f"{len(self._nodes)} nodes, {len(self._arcs)} arcs, {len(self._demands)} demands"
        sizes += f", {counted(len(self._commodities), 'commodity')}" * bool(self._commodities)
        return f"<Network{name}: {sizes}{periods}>"
