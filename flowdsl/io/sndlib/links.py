"""How SNDlib's links become arcs and its demands are read, whichever syntax they were read from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from flowdsl._util.errors import InputError, listing, non_negative
from flowdsl.io.text.source import TextFile, parse_number, parse_whole_number
from flowdsl.network.network import Network

LINK_MODELS = {"DIRECTED": "directed", "BIDIRECTED": "duplex", "UNDIRECTED": "shared"}


@dataclass(frozen=True)
class Link:
    id: str
    source: str
    target: str
    installed_capacity: float
    installed_capacity_cost: float
    routing_cost: float
    setup_cost: float
    modules: tuple[tuple[float, float], ...]
    line: int | None = None

    @property
    def capacity(self) -> float:
        """What is installed, else the first module. A link that has neither can carry nothing."""
        installed = non_negative(self.installed_capacity, f"the installed capacity of link {self.id!r}")
        return installed or (self.modules[0][0] if self.modules else 0.0)


@dataclass(frozen=True)
class Demand:
    """Its numbers are still the words of the file."""

    id: str
    source: str
    target: str
    routing_unit: str
    value: str
    max_path_length: str
    admissible_paths: Mapping[str, tuple[str, ...]]

    def add_to(self, network: Network) -> None:
        of = f"of demand {self.id!r}"
        unit = parse_whole_number(self.routing_unit, f"the routing unit {of}")
        value = non_negative(parse_number(self.value, f"the value {of}"), f"the value {of}")
        attributes: dict[str, object] = {"routing_unit": unit}
        if self.max_path_length.upper() != "UNLIMITED":
            attributes["max_path_length"] = parse_whole_number(self.max_path_length, f"the hop limit {of}")
        if self.admissible_paths:
            attributes["admissible_paths"] = self.admissible_paths
        network.add_demand(self.source, self.target, unit * value, id=self.id, attributes=attributes)


def check_links(links: str) -> None:
    if links not in LINK_MODELS.values():
        raise InputError(f"links must be one of {listing(LINK_MODELS.values())}, not {links!r}")


def add_links(network: Network, file: TextFile, links: Sequence[Link], link_model: str | None) -> None:
    """Add one arc for each link, or two if links are duplex."""
    if link_model is None:
        ends = {(link.source, link.target) for link in links}
        link_model = "directed" if all((target, source) in ends for source, target in ends) else "duplex"
    check_links(link_model)
    has_costs = any(link.routing_cost for link in links)
    for link in links:
        arcs = [(link.id, link.source, link.target)]
        if link_model == "duplex":
            arcs.append((f"{link.id}:rev", link.target, link.source))
        attributes = {
            "link": link.id,
            "installed_capacity": link.installed_capacity,
            "installed_capacity_cost": link.installed_capacity_cost,
            "routing_cost": link.routing_cost,
            "setup_cost": link.setup_cost,
            "modules": link.modules,
        }
        with file.at(link.line):
            for id, tail, head in arcs:
                cost = link.routing_cost if has_costs else 1.0
                shared = link_model == "shared"
                network.add_arc(tail, head, link.capacity, cost, id=id, undirected=shared, attributes=attributes)
