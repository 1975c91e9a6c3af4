"""The files of the benchmark data, each with counts of nodes, arcs and demands that are found without flowdsl."""

import gzip
import json
import re
import warnings
from xml.etree import ElementTree

import flowdsl as fd

NO_NETWORK = re.compile(r"README\.md|LICENSE|\w+\.csv|.*_flow\.tntp")


def cases(data):
    """The paths that are read together, the options, and a function of their texts that gives the counts."""
    for path in sorted(data.glob("*/*.json.gz")):
        yield [path], {}, lambda text: [len(json.loads(text).get(key, ())) for key in ("nodes", "arcs", "demands")]
    for path in sorted(data.glob("linear/[gp]*[0-9]")):
        yield [path], {}, lambda text: [int(word) for word in text.split(None, 3)[:3]]
    for path in sorted(data.glob("sndlib/native/*")):
        yield [path], {"links": "directed"}, _native
    for path in sorted(data.glob("sndlib/models/*")):
        yield [data / "sndlib" / "native" / f"{path.name.partition('-')[0]}.txt", path], {}, _native
    for path in sorted(data.glob("sndlib/xml/*")):
        yield [path], {"links": "directed"}, lambda text: _tags(text, "node", "link", "demand")
    yield [data / "sndlib" / "xml" / "abilene.xml", *sorted(data.glob("sndlib/*min/*"))], {"links": "shared"}, _matrices
    for path in sorted(data.glob("tntp/*_net.tntp")):
        others = (path.with_name(path.name.replace("_net", kind)) for kind in ("_trips", "_node"))
        yield [path, *(other for other in others if other.exists())], {}, _tntp
    for path in sorted(data.glob("repetita/*.graph")):
        yield [path, *data.glob(f"repetita/{path.stem}*.demands")], {}, _repetita
    zoo = {"links": "shared", "default_capacity": 1e9}
    for path in sorted(data.glob("zoo/*.graphml")):
        yield [path], zoo, lambda text: _tags(text, "node", "edge", "demand")
        yield [path.with_suffix(".gml")], zoo, lambda text: [text.count("node ["), text.count("edge ["), 0]


def counts(paths, options, count):
    """As flowdsl reads them, and as they should be."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fd.FlowdslWarning)
        network = fd.read(*paths, **options)
    texts = [(gzip.decompress if path.suffix == ".gz" else bytes)(path.read_bytes()).decode() for path in paths]
    nodes, *rest = count(*texts)
    ends = {end for arc in network.arcs.values() for end in (arc.tail, arc.head)}
    return [len(network.nodes), len(network.arcs), len(network.demands)], [nodes or len(ends), *rest]


def _native(text, model=""):
    sections = (re.search(rf"^{name} \(\n(.*?)^\)", text, re.S | re.M)[1] for name in ("NODES", "LINKS", "DEMANDS"))
    nodes, links, demands = (len(section.strip().splitlines()) for section in sections)
    return [nodes, links * (2 if re.search(r"LINK_MODEL\s*=\s*BIDIRECTED", model) else 1), demands]


def _tags(text, *tags):
    return [len(ElementTree.fromstring(text.lstrip()).findall(f".//{{*}}{tag}")) for tag in tags]


def _matrices(network, *matrices):
    pairs = {pair for text in matrices for pair in re.findall(r"<source>(.*)</source>\s*<target>(.*)</target>", text)}
    return [*_tags(network, "node", "link"), len(pairs)]


def _tntp(net, trips, places=""):
    links = re.findall(r"^\s*(\d+)\s+(\d+)\s", net, re.M)
    nodes = {end for link in links for end in link} | set(re.findall(r"^\s*(\d+)\s", places, re.M))
    demands = 0
    for origin, part in re.findall(r"Origin\s+(\d+)([^O]*)", trips):
        demands += sum(to != origin and float(x) > 0 for to, x in re.findall(r"(\d+)\s*:\s*([\d.eE+-]+)", part))
    return [len(nodes), len(links), demands]


def _repetita(graph, demands):
    rows = [line.split() for line in demands.splitlines()[2:] if line]
    counts = [int(re.search(rf"{name} (\d+)", graph)[1]) for name in ("NODES", "EDGES")]
    return [*counts, sum(source != target and float(amount) > 0 for _, source, target, amount in rows)]
