"""Which links to build, and how large."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.expression import IndexedExpression

from flowdsl._util.errors import InputError
from flowdsl._util.types import Expression
from flowdsl.blocks.base import Block
from flowdsl.blocks.offers import Offer, copied, read_offers
from flowdsl.blocks.routing import Routing


class Capacities(IndexedExpression):
    """The capacity of each arc. An unlimited arc has none, since no finite coefficient of `open` would be right."""

    def __getitem__(self, arc: Any) -> Any:
        try:
            return super().__getitem__(arc)
        except KeyError:
            if arc not in self.parent_block().network.arcs:
                raise
            raise InputError(
                f"arc {arc!r} has unlimited capacity once it is open, so {self.name} has no expression for it. "
                "Skip that arc, use the variable `open`, or give the Design an `installed` capacity."
            ) from None


class Design(Block):
    r"""Buy the capacity that the loads need, once for all periods.

    Link e may be opened at the fixed cost :math:`f_e`, and then has the installed capacity :math:`u_e`. Each of its
    modules i adds :math:`s_{ei}` at the cost :math:`c_{ei}`. Each arc of a link has all of the link's capacity.

    .. math::
        l_a \le \text{capacity}_a &= u_e \, \text{open}_e + \sum_i s_{ei} \, \text{count}_{ei} && a \in e \\
        \text{count}_{ei} &\le M_{ei} \, \text{open}_e \\
        \text{total} &= \sum_e \Big(f_e \, \text{open}_e + \sum_i c_{ei} \, \text{count}_{ei}\Big)

    :math:`M_{ei}` modules are enough for twice the sum of all demands, and for what your own constraints can ask.

    Parameters
    ----------
    routing : Routing or list of Routing
        The routings that load the links.
    modules : list or dict, optional
        Pairs of a size and a cost, for all links or by link. By default they are the arcs' attribute `modules`.
    fixed_cost : float or dict, optional
        The cost of opening a link. By default it is the arcs' attribute `fixed_cost`, or 0.
    installed : float or dict, optional
        The capacity that an open link has without modules. By default it comes from the network.
    choose_one : bool, optional
        Whether a link takes at most one module.
    links : str, optional
        "duplex" buys opposite arcs together, "shared" also makes them share the capacity, and "directed" buys each arc
        alone.
    scenarios : bool, default False
        Whether each routing must fit on its own. Otherwise their loads are summed.

    Raises
    ------
    InputError
        If there is nothing to buy, or an argument is invalid or names a link that the network lacks.

    Examples
    --------
    >>> net = fd.Network(arcs=[("s", "t")], demands=[("s", "t", 25)])
    >>> m = pyo.ConcreteModel()
    >>> m.routing = fd.Routing(net)
    >>> m.design = fd.Design(m.routing, modules=[(10, 3), (40, 8)], fixed_cost=20)
    >>> m.goal = pyo.Objective(expr=m.design.total)
    >>> fd.solve(m).objective
    28.0
    """

    rewards_load = False
    declarative = True

    def __init__(
        self,
        routing: Routing | Iterable[Routing],
        modules: Any = None,
        fixed_cost: Any = None,
        *,
        installed: Any = None,
        choose_one: bool | None = None,
        links: str | None = None,
        scenarios: bool = False,
    ) -> None:
        super().__init__(routing)
        for name, flag in (("choose_one", choose_one), ("scenarios", scenarios)):
            if flag not in (None, True, False):
                raise InputError(f"{name} must be True or False, not {flag!r}")
        self.modules, self.fixed_cost, self.installed = map(copied, (modules, fixed_cost, installed))
        self.choose_one, self.links, self.scenarios = choose_one, links, bool(scenarios)
        self.offers: dict[Hashable, Offer] = read_offers(
            self.network, self.modules, self.fixed_cost, self.installed, choose_one, links
        )
        offers = self.offers
        modular = [(e, i) for e, offer in offers.items() for i in range(len(offer.modules))]

        self.open = pyo.Var(_index(offers), domain=pyo.Binary)
        self.count = pyo.Var(_index(modular), domain=pyo.NonNegativeIntegers)
        installed_on = {a: own for offer in offers.values() for a, own in zip(offer.arcs, offer.installed, strict=True)}
        self.capacity = Capacities(_index(a for a in self.network.arcs if installed_on[a] < math.inf))
        self.usable = pyo.Param(_index(self.network.arcs), mutable=True, within=pyo.NonNegativeReals)
        self.most_modules = pyo.Param(_index(modular), mutable=True, within=pyo.NonNegativeReals)
        self._current()
        self.fits, self.bought_if_open, self.one_module = (pyo.Constraint(pyo.Any) for _ in range(3))
        for e, offer in offers.items():
            counts = [self.count[e, i] for i in range(len(offer.modules))]
            bought = sum(size * count for (size, _), count in zip(offer.modules, counts, strict=True))
            room = {}
            for a, own in zip(offer.arcs, offer.installed, strict=True):
                room[a] = self.usable[a] * self.open[e] + bought if own else bought
                if own < math.inf:
                    self.capacity[a] = own * self.open[e] + bought if own else bought
            for a, index, load in self._loads(offer):
                self.fits[index] = load <= room[a]
            self._limit_modules(e, offer, counts)
            if not counts and not any(offer.installed):
                self.open[e].value = 0  # it may be in no row, and so get no value from a solve
        self.total = pyo.Expression(expr=sum(map(self.cost_of, offers)))

    @property
    def has_total(self) -> bool:
        """Its total is an expression in its own variables, and not a measure of routes."""
        return False

    def cost_of(self, link: Hashable) -> Expression:
        offer = self.offers[link]
        bought = sum(cost * self.count[link, i] for i, (_, cost) in enumerate(offer.modules))
        return offer.sunk_cost + offer.fixed_cost * self.open[link] + bought

    @property
    def together(self) -> list[tuple[Routing, ...]]:
        """The groups of routings whose summed loads must fit."""
        return [(each,) for each in self.routings] if self.scenarios else [self.routings]

    @property
    def own_rows(self) -> tuple[pyo.Constraint, ...]:
        return self.fits, self.bought_if_open, self.one_module

    def _current(self) -> dict[str, object]:
        """The coefficients of `open` follow the summed demand, which mutable amounts may have changed."""
        periods = range(len(self.routings[0].slices))
        most = max(sum(each.slices[t].total for each in own) for own in self.together for t in periods) or 1.0
        for e, offer in self.offers.items():
            for a, own in zip(offer.arcs, offer.installed, strict=True):
                self.usable[a] = min(own, most)
            for i, (size, _) in enumerate(offer.modules):
                self.most_modules[e, i] = math.ceil(2 * most / size)
        return {}

    def _loads(self, offer: Offer) -> Iterator[tuple[Hashable, Any, Expression]]:
        """Each sum of loads that an arc's capacity must hold, and its index by arc, period and scenario."""
        axis, slices, together = self.routings[0].arcs, self.routings[0].slices, self.together
        for s, routings in enumerate(together):
            for layer in slices:
                period = () if layer.period is None else (layer.period,)
                for arcs in [offer.arcs] if offer.shared else [(a,) for a in offer.arcs]:
                    index = (arcs[0], *period, *[s] * (len(together) > 1))
                    load = sum(each.load.at(axis.position(a), *period) for each in routings for a in arcs)
                    yield arcs[0], index if len(index) > 1 else index[0], load

    def _limit_modules(self, e: Hashable, offer: Offer, counts: list[Any]) -> None:
        for i, count in enumerate(counts):
            if offer.choose_one:
                count.domain = pyo.Binary
            else:
                self.bought_if_open[e, i] = count <= self.most_modules[e, i] * self.open[e]
        if offer.choose_one and counts:
            self.one_module[e] = sum(counts) <= self.open[e]


def _index(labels: Iterable[Hashable]) -> pyo.Set:
    return pyo.Set(initialize=list(labels), dimen=None)
