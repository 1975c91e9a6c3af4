"""SNDlib's XML files: networks, and traffic matrices, which are networks with no links."""

import re

from flowdsl._util.errors import InputError
from flowdsl.io.sndlib.links import Demand, Link, add_links
from flowdsl.io.text.source import TextFile, parse_number
from flowdsl.io.text.xml_tree import Element, parse
from flowdsl.network.network import Network


def recognises(file: TextFile) -> bool:
    return file.text.lstrip().startswith("<") and bool(re.search(r"<(\w+:)?networkStructure\b", file.text))


def read_network(file: TextFile, links: str | None) -> tuple[Network, str]:
    """The network, and the time that it is for, or an empty string."""
    root, network = parse(file), Network(nodes=(), name=file.name)
    for part in (("networkStructure", "nodes"), ("demands",)):
        if not root.all(*part):
            raise file.error(f"there is no <{part[-1]}> element")
    for node in root.all("networkStructure", "nodes", "node"):
        with file.at(node.line):
            place = (node.word("coordinates", axis) for axis in "xy") if node.all("coordinates") else ()
            network.add_node(node.id, *(parse_number(word, f"each coordinate of node {node.id!r}") for word in place))
    listed = [_link(file, link) for link in root.all("networkStructure", "links", "link")]
    add_links(network, file, listed, links)
    known = {link.id for link in listed}
    for demand in root.all("demands", "demand"):
        with file.at(demand.line):
            _add_demand(network, demand, known)
    with file.at():
        return network, root.word("meta", "time", default="")


def _link(file: TextFile, link: Element) -> Link:
    def number(element: Element, *tags: str, default: str | None = None) -> float:
        return parse_number(element.word(*tags, default=default), f"the {tags[-1]} of link {link.id!r}")

    with file.at(link.line):
        absent = None if link.all("preInstalledModule") else "0"
        installed = (number(link, "preInstalledModule", tag, default=absent) for tag in ("capacity", "cost"))
        capacity, cost, routing, setup = (
            *installed,
            *(number(link, tag, default="0") for tag in ("routingCost", "setupCost")),
        )
        modules = tuple((number(m, "capacity"), number(m, "cost")) for m in link.all("additionalModules", "addModule"))
        return Link(
            link.id, link.word("source"), link.word("target"), capacity, cost, routing, setup, modules, link.line
        )


def _add_demand(network: Network, demand: Element, links: set[str]) -> None:
    paths = {
        p.id: tuple(e.text.strip() for e in p.all("linkId")) for p in demand.all("admissiblePaths", "admissiblePath")
    }
    for name, path in paths.items():
        for link in sorted(set(path) - links):
            raise InputError(f"path {name!r} uses the unknown link {link!r}")
    unit, hops = demand.word("routingUnit", default="1"), demand.word("maxPathLength", default="UNLIMITED")
    source, target, value = map(demand.word, ("source", "target", "demandValue"))
    Demand(demand.id, source, target, unit, value, hops, paths).add_to(network)
