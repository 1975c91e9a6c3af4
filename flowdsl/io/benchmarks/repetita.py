"""The REPETITA format: a file of nodes and edges, and files of demands that refer to the nodes by position."""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from flowdsl._util.errors import InputError, non_negative
from flowdsl.io.dropped_demands import DroppedDemands
from flowdsl.io.text.source import TextFile, excerpt, only_file, parse_number, parse_whole_number
from flowdsl.network.network import Network
from flowdsl.network.periods import varying

_START = re.compile(r"(NODES|EDGES|DEMANDS)\s+(\d{1,15})", re.IGNORECASE)
_COLUMNS = {"NODES": "label x y", "EDGES": "label src dest weight bw delay", "DEMANDS": "label src dest bw"}


class Row(NamedTuple):
    line: int
    id: Hashable
    words: list[str]


def recognises(file: TextFile) -> bool:
    return bool(_START.fullmatch(next(file.lines(), (0, ""))[1]))


def read(files: Sequence[TextFile]) -> Network:
    """Several files of demands are periods, in the order given."""
    parsed = [(file, _sections(file)) for file in files]
    graphs = [(file, sections) for file, sections in parsed if sections.keys() - {"DEMANDS"}]
    if not graphs:
        raise files[0].error("REPETITA demands need their topology too, usually named *.graph")
    file, sections = only_file([file for file, _ in graphs], "REPETITA graph"), graphs[0][1]
    for name in sorted({"NODES", "EDGES"} - sections.keys()):
        raise file.error(f"there is no {name} section. The file may be truncated.")
    demands = [(each, own["DEMANDS"]) for each, own in parsed if "DEMANDS" in own]
    network = Network(nodes=(), name=file.name, periods=len(demands) if len(demands) > 1 else None)
    for line, id, (x, y) in sections["NODES"]:
        with file.at(line):
            network.add_node(id, parse_number(x, "x"), parse_number(y, "y"))
    nodes = list(network.nodes)
    for line, id, (tail, head, weight, capacity, delay) in sections["EDGES"]:
        with file.at(line):
            values = parse_number(capacity, "bw"), parse_number(weight, "the weight")
            attributes = {"delay": parse_number(delay, "the delay")}
            network.add_arc(_node(tail, nodes), _node(head, nodes), *values, id=id, attributes=attributes)
    _add_demands(network, demands)
    return network


def _add_demands(network: Network, files: Sequence[tuple[TextFile, list[Row]]]) -> None:
    """Over periods, demands are matched by their ends."""
    nodes = list(network.nodes)
    amounts: dict[tuple[Hashable, Hashable], list[float]] = {}
    for t, (file, rows) in enumerate(files):
        dropped = DroppedDemands()
        for line, id, (source, target, word) in rows:
            with file.at(line):
                ends = _node(source, nodes), _node(target, nodes)
                if dropped.drops(*ends, amount := non_negative(parse_number(word, "bw"), "bw")):
                    continue
                if network.periods:
                    amounts.setdefault(ends, [0.0] * len(files))[t] += amount
                else:
                    network.add_demand(*ends, amount, id=id)
        dropped.report(file.path)
    for ends, own in amounts.items():
        network.add_demand(*ends, varying(own))


def _node(word: str, nodes: Sequence[Hashable]) -> Hashable:
    if (position := parse_whole_number(word, "the position of a node")) >= len(nodes):
        raise InputError(f"there is no node {position}: the graph has {len(nodes)}, numbered from 0")
    return nodes[position]


def _sections(file: TextFile) -> dict[str, list[Row]]:
    lines: dict[str, list[tuple[int, str]]] = {}
    counts = {}
    for number, line in file.lines():
        if start := _START.fullmatch(line):
            if (name := start[1].upper()) in lines:
                raise file.error(f"the {name} section is repeated", number)
            lines[name], counts[name] = [], int(start[2])
        else:
            lines[name].append((number, line))
    sections = {name: list(_rows(file, name, own)) for name, own in lines.items()}
    for name, rows in sections.items():
        file.check_count(counts[name], len(rows), name.lower())
        if len({row.id for row in rows}) < len(rows):
            file.warn(f"some {name.lower()} share a label, so their ids are their positions")
            sections[name] = [row._replace(id=position) for position, row in enumerate(rows)]
    return sections


def _rows(file: TextFile, section: str, lines: Sequence[tuple[int, str]]) -> Iterator[Row]:
    columns = _COLUMNS[section].split()
    for position, (number, line) in enumerate(lines):
        label, *words = line.rsplit(None, len(columns) - 1) if section == "NODES" else line.split()
        if position == 0 and [label.lower(), *map(str.lower, words)] == columns:
            continue
        if len(words) != len(columns) - 1:
            raise file.error(f"expected '{_COLUMNS[section]}', not {excerpt(line)!r}", number)
        yield Row(number, label, words)
