"""The one place where the supplies and needs that a reader found enter a network."""

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from flowdsl._util.errors import InputError, listing
from flowdsl._util.grouping import grouped
from flowdsl.io.text.source import warn
from flowdsl.network.commodities import SHORT
from flowdsl.network.network import Network
from flowdsl.network.periods import varying
from flowdsl.network.records import Demand, in_period

UNNAMED = "flow"  # the id of a commodity that has none


class ArcTerms(NamedTuple):
    """What one commodity pays on an arc, and how much of it the arc may carry."""

    cost: float
    limit: float = math.inf


# For each commodity, what each node supplies in each period, or needs if negative. One with no name is None.
Balances = Mapping[Hashable, Mapping[Hashable, Sequence[float]]]
# For each commodity, the ids of the arcs that it may use. It is empty if the arcs treat all commodities alike.
TermsByCommodity = Mapping[Hashable, Mapping[Hashable, ArcTerms]]


def has_both_signs(balances: Balances) -> bool:
    """Whether something is supplied and something is needed, without which the numbers are no balances."""
    values = [value for balance in balances.values() for own in balance.values() for value in own]
    return any(value > 0 for value in values) and any(value < 0 for value in values)


def add_commodities(
    network: Network, balances: Balances, terms: TermsByCommodity | None = None, *, column: Hashable = None
) -> None:
    """A supply is an upper limit, and each need is met. With one source and no terms, each need is a plain demand.

    With `terms`, the network's demands become commodities too. Their attribute `column` says which, or else their ids.
    """
    for commodity, balance in balances.items():
        _check_supply(commodity, balance)
    if terms and not (balances or network.demands):
        warn(f"the costs and limits of {listing(terms)} on arcs are not kept, since no demand is of those commodities")
    if terms:
        _convert_demands(network, terms, column)
    for commodity, balance in balances.items():
        sources = [node for node, values in balance.items() if max(values) > 0]
        needs = {node: [max(0.0, -value) for value in values] for node, values in balance.items() if min(values) < 0}
        if needs and (terms or len(sources) > 1):
            stated = {node: varying(values) for node, values in balance.items() if any(values)}
            own = _own_terms(network, terms, commodity, "the supplies and needs") if terms else {}
            network.add_commodity(stated, id=UNNAMED if commodity is None else commodity, **own)
            continue
        for target, amounts in needs.items():
            id = commodity if commodity is None or len(needs) == 1 else f"{commodity}:{target}"
            attributes = {} if commodity is None else {"commodity": commodity}
            network.add_demand(sources[0], target, varying(amounts), id=id, attributes=attributes)


def _check_supply(commodity: Hashable, balance: Mapping[Hashable, Sequence[float]]) -> None:
    for t, values in enumerate(by_period := list(zip(*balance.values(), strict=True))):
        supply, need = sum(x for x in values if x > 0), -sum(x for x in values if x < 0)
        if need > supply * (1 + SHORT):
            what = "the flow" if commodity is None else f"commodity {commodity!r}"
            when = f" in period {t}" * (len(by_period) > 1)
            raise InputError(f"{what} has needs of {need:.10g}{when}, but supplies of only {supply:.10g}.")


def _convert_demands(network: Network, terms: TermsByCommodity, column: Any) -> None:
    """Each keeps its id and its ends, and takes its commodity's terms. Those that share a limit are joined."""
    demands, periods = list(network.demands.values()), range(network.periods or 1)
    network._demands.clear()
    for name, own in grouped(demands, lambda each: each.attributes.get(column, each.id)).items():
        keywords = _own_terms(network, terms, name, f"demand {own[0].id!r}")
        if started := [demand.id for demand in own if demand.initial_path is not None]:
            raise InputError(f"demand {started[0]!r} has the costs of a commodity, so it cannot have an initial path")
        if len(own) == 1 or not any(keywords["limit"].values()):
            for each in own:
                network.add_commodity(_balance([each], periods), id=each.id, attributes=each.attributes, **keywords)
            continue
        sources, targets = (
            max(len({in_period(getattr(each, end), t) for each in own}) for t in periods)
            for end in ("source", "target")
        )
        if min(sources, targets) > 1:
            raise InputError(
                f"the demands of commodity {name!r} share its limits on arcs, but neither a source nor a target. "
                "Give its supplies and needs by node, or keep those limits with constraints on flow in Python."
            )
        exact = "needs" if sources == 1 else "supplies"
        network.add_commodity(_balance(own, periods), id=name, exact=exact, **keywords)


def _balance(demands: Sequence[Demand], periods: range) -> dict[Hashable, Any]:
    balance: dict[Hashable, list[float]] = {}
    for demand, t in itertools.product(demands, periods):
        for end, sign in ((demand.source, 1), (demand.target, -1)):
            balance.setdefault(in_period(end, t), [0.0] * len(periods))[t] += sign * in_period(demand.amount, t)
    return {node: varying(values) for node, values in balance.items()}


def _own_terms(network: Network, terms: TermsByCommodity, name: Hashable, what: str) -> dict[str, Any]:
    """The keywords `cost` and `limit`. A commodity keeps off the arcs for which it has no row."""
    own = next((each for commodity, each in terms.items() if name is not None and str(commodity) == str(name)), None)
    if own is None:
        which = f"no column names the commodity of {what}" if name is None else f"none is for commodity {name!r}"
        raise InputError(
            f"the arcs have rows for the commodities {listing(terms)}, but {which}. Name one of them, or pass "
            "columns={'commodity': None} to read each row as an arc that is open to all."
        )
    both_ways = {f"{a}:rev": stated for a, stated in own.items()} | dict(own)
    found = {a: both_ways.get(a, ArcTerms(arc.cost, 0.0)) for a, arc in network.arcs.items()}
    return {
        "cost": {a: stated.cost for a, stated in found.items() if stated.cost != network.arcs[a].cost},
        "limit": {a: stated.limit for a, stated in found.items() if stated.limit < math.inf},
    }
