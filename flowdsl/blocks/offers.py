"""What can be bought for each link: the arguments of `Design`, completed from the network's attributes."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from flowdsl._util.errors import InputError, listing, non_negative, suggestion
from flowdsl.network.network import Network
from flowdsl.network.records import Arc, ByPeriod

LINKS = ("directed", "duplex", "shared")
MODULAR, SINGLE, EXPLICIT = "MODULAR_LINK_CAPACITIES", "SINGLE_MODULAR_CAPACITIES", "EXPLICIT_LINK_CAPACITIES"
_NUMBER = r"(\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)"
_MODULE = re.compile(rf"{_NUMBER}\s*(?::|@|for)\s*{_NUMBER}")


class Offer(NamedTuple):
    arcs: tuple[Hashable, ...]
    shared: bool  # whether its arcs share the capacity
    installed: tuple[float, ...]  # on each arc
    fixed_cost: float
    modules: tuple[tuple[float, float], ...]  # each a size and a cost
    choose_one: bool
    sunk_cost: float  # of what is installed


def copied(given: Any) -> Any:
    """An argument as dicts and tuples, which can be read twice and which later changes to it do not reach."""
    if hasattr(given, "items") and not hasattr(given, "columns"):
        return {key: copied(value) for key, value in given.items()}
    return tuple(map(copied, given)) if isinstance(given, Iterable) and not isinstance(given, str) else given


def capacity_model(network: Network) -> str:
    """What the network's SNDlib model file says of modules."""
    return network.attributes.get("LINK_CAPACITY_MODEL", MODULAR)


def charges_setup(network: Network) -> bool:
    return network.attributes.get("FIXED_CHARGE_MODEL") == "YES"


def read_offers(
    network: Network, modules: Any, fixed_cost: Any, installed: Any, choose_one: bool | None, links: str | None
) -> dict[Hashable, Offer]:
    if links not in (None, *LINKS):
        raise InputError(f"links must be one of {listing(LINKS)}, not {links!r}")
    arcs_of = _links(network, links, from_file=modules is None and fixed_cost is None)
    given = {"modules": modules, "fixed_cost": fixed_cost, "installed": installed}
    by_link = {name: _by_link(value, arcs_of, name) for name, value in given.items()}
    choose_one = capacity_model(network) == EXPLICIT if choose_one is None else bool(choose_one)
    offers = {}
    for e, ids in arcs_of.items():
        arcs = [network.arcs[a] for a in ids]
        stated = {
            name: by_link[name][e] if e in by_link[name] else _agreed([read(network, arc) for arc in arcs], name, e)
            for name, read in (("modules", _listed_modules), ("fixed_cost", _fixed_cost))
        }
        own = _modules(stated["modules"], e)
        has = [by_link["installed"][e] if e in by_link["installed"] else _installed(arc, own) for arc in arcs]
        if links == "shared":
            _agreed(has, "installed", e)
        offers[e] = Offer(
            ids,
            links == "shared",
            tuple(non_negative(each, f"what is installed on link {e!r}", infinite=True) for each in has),
            non_negative(stated["fixed_cost"], f"the fixed cost of link {e!r}"),
            own,
            choose_one,
            non_negative(arcs[0].attributes.get("installed_capacity_cost") or 0, f"the cost of what link {e!r} has"),
        )
    if not any(offer.modules or offer.fixed_cost for offer in offers.values()):
        raise InputError(
            "Design has nothing to buy. Give modules=[(size, cost), ...] or fixed_cost=, "
            "or give the arcs an attribute of one of those names."
        )
    return offers


def _links(network: Network, kind: str | None, from_file: bool) -> dict[Hashable, tuple[Hashable, ...]]:
    """A file that prices each arc on its own means each as a link, unless one of its links or rows gave both."""
    if kind == "directed":
        return {a: (a,) for a in network.arcs}
    if kind is not None or not from_file:
        return dict(network.links)
    named: dict[Hashable, list[Hashable]] = {}
    first: dict[Hashable, Hashable] = {}
    for a, arc in network.arcs.items():
        back = network.arcs.get(f"{a}:rev")
        if back is not None and (back.tail, back.head, back.attributes) == (arc.head, arc.tail, arc.attributes):
            first[back.id] = a
    for a in network.arcs:
        named.setdefault(first.get(a, a), []).append(a)
    return {e: tuple(sorted(arcs, key=lambda a: a != e)) for e, arcs in named.items()}


def _listed_modules(network: Network, arc: Arc) -> Any:
    """In a table they are text such as `10:3; 40:8`, or one module in two columns."""
    listed, model = arc.attributes.get("modules"), capacity_model(network)
    if isinstance(listed, str):
        found = [_MODULE.fullmatch(part.strip()) for part in re.split(r"[;|]|,\s", listed) if part.strip()]
        if not all(found):
            raise InputError(f"the modules of arc {arc.id!r} must be written as 'size:cost; size:cost', not {listed!r}")
        listed = [(float(each[1]), float(each[2])) for each in found if each]
    modules = () if listed is None else _modules(listed, arc.id)
    size, cost = (arc.attributes.get(name) for name in ("module_capacity", "module_cost"))
    if (size or cost) and None in (size, cost):
        raise InputError(f"arc {arc.id!r} needs both a module_capacity and a module_cost, or neither")
    modules += _modules([(size, cost)], arc.id) if size or cost else ()
    if modules and model not in (MODULAR, SINGLE, EXPLICIT):
        raise InputError(f"a design takes a LINK_CAPACITY_MODEL of {listing((MODULAR, SINGLE, EXPLICIT))}, not {model}")
    return tuple(sorted(modules)[:1]) if model == SINGLE else modules


def _fixed_cost(network: Network, arc: Arc) -> Any:
    setup = arc.attributes.get("setup_cost") if charges_setup(network) else 0
    return arc.attributes.get("fixed_cost", setup) or 0


def _agreed(values: list[Any], name: str, link: Hashable) -> Any:
    if values[0] != values[-1] and len(values) > 1:
        raise InputError(f"{name} differs between the arcs of link {link!r}. Give links='directed' to buy each alone.")
    return values[0]


def _by_link(given: Any, arcs_of: Mapping[Hashable, tuple[Hashable, ...]], name: str) -> dict[Hashable, Any]:
    """A dict may name a link by any of its arcs."""
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(arcs_of, given)
    link_of, values = {a: e for e, arcs in arcs_of.items() for a in arcs}, dict[Hashable, Any]()
    for a, value in given.items():
        if a not in link_of:
            raise InputError(f"{name} names {a!r}, which is no link of the network.{suggestion(a, link_of)}")
        e = link_of[a]
        values[e] = _agreed([values[e], value], name, e) if e in values else value
    return values


def _modules(given: Any, link: Hashable) -> tuple[tuple[float, float], ...]:
    pairs: list[Any] = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [None]
    if not all(isinstance(pair, Iterable) and not isinstance(pair, str) and len(tuple(pair)) == 2 for pair in pairs):
        raise InputError(f"the modules of link {link!r} must be a list of pairs (size, cost), not {given!r}")
    modules = tuple(
        (non_negative(size, "the size of a module"), non_negative(cost, "the cost of a module")) for size, cost in pairs
    )
    if not all(size for size, _ in modules):
        raise InputError(f"a module of link {link!r} has a size of 0")
    return modules


def _installed(arc: Arc, modules: tuple[tuple[float, float], ...]) -> float:
    """The arc's capacity, unless that stands for no limit where there are modules to buy."""
    if "installed_capacity" in arc.attributes and (modules or arc.capacity == math.inf):
        return arc.attributes["installed_capacity"]
    if type(arc.capacity) is ByPeriod and len(set(arc.capacity)) > 1:
        raise InputError(f"the capacity of arc {arc.id!r} changes by period, but a design is for all. Give installed=.")
    capacity = arc.capacity[0] if type(arc.capacity) is ByPeriod else arc.capacity
    return 0.0 if modules and capacity == math.inf else capacity
