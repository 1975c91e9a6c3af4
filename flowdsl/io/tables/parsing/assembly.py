"""Make a network of tables, or give their demands to a network."""

import itertools
from collections.abc import Hashable, Sequence
from typing import Any

from flowdsl._util.errors import listing, non_negative
from flowdsl.io.dropped_demands import DroppedDemands
from flowdsl.io.tables.detection.kinds import sort_tables
from flowdsl.io.tables.headers import same_unit
from flowdsl.io.tables.parsing.long_form import folded, periods_of
from flowdsl.io.tables.parsing.matrix import read_matrix
from flowdsl.io.tables.parsing.node_names import implied_nodes, match_nodes
from flowdsl.io.tables.parsing.records import Options, ParsedTable, read_records
from flowdsl.io.tables.sheet import Sheet
from flowdsl.io.text.source import warn
from flowdsl.network.network import Network


def assemble(sheets: Sequence[Sheet], options: Options, name: str | None = None) -> Network:
    kinds = sort_tables(sheets, options.headers, has_arcs=False)
    if not kinds["arcs"]:
        raise sheets[0].error("there is no table of arcs. Give one too, with a header such as 'from, to, capacity'.")
    with kinds["arcs"][0].at():
        options.headers.check_found([sheet.header for sheet in sheets])
    arcs = read_records(kinds["arcs"][0], options)
    if not arcs.records:
        raise arcs.sheet.error("the table of arcs has no rows")
    nodes = [read_records(sheet, options) for sheet in kinds["nodes"]]
    labels = [record.fields["id"] for table in nodes for record in table.records] or implied_nodes(arcs)
    demands = _read_demands(kinds, labels, options)
    periods = periods_of([arcs, *demands])
    listed = any(table.records for table in nodes)
    network = Network(nodes=() if listed else None, name=name or "", periods=len(periods) or None)
    for table in nodes:
        for line, fields in table.records:
            with table.sheet.at(line):
                network.add_node(**fields)
    _add_arcs(network, arcs, periods, options.links)
    _add_demands(network, demands, periods)
    if options.links is None and _seems_two_way(network):
        arcs.sheet.warn(
            "each link is one arc, so some demands have no path. If they go both ways, pass links='duplex'."
        )
    if demands and arcs.unit and demands[0].unit and not same_unit(arcs.unit, demands[0].unit):
        demands[0].sheet.warn(f"amounts are in {demands[0].unit} and capacities in {arcs.unit}. Neither is converted.")
    return network


def with_demands(base: Network, sheets: Sequence[Sheet], options: Options) -> Network:
    """The demands in `sheets` replace those of `base`."""
    kinds = sort_tables(sheets, options.headers, has_arcs=True)
    for sheet in kinds["nodes"] + kinds["arcs"]:
        raise sheet.error(f"this is a table of {sheet.kind}, but only demands can be added to a file of another format")
    with sheets[0].at():
        options.headers.check_found([sheet.header for sheet in sheets])
    demands = _read_demands(kinds, list(base.nodes), options)
    periods = periods_of(demands)
    with sheets[0].at():
        count = len(periods) or base.periods
        network = Network(base.arcs.values(), (), base.nodes.values(), name=base.name, periods=count)
    if base.demands:
        sheets[0].warn(f"these demands replace the network's own {len(base.demands)}")
    _add_demands(network, demands, periods)
    return network


def _read_demands(kinds: dict[str, list[Sheet]], nodes: Sequence[Hashable], options: Options) -> list[ParsedTable]:
    """At most one table. Several matrices are periods, in the order given."""
    tables = [read_records(sheet, options) for sheet in kinds["demands"]]
    for table in tables:
        if not table.records and not table.sheet.typed:
            table.sheet.warn("the table of demands has no rows")
        dropped = DroppedDemands()
        for line, fields in table.records:
            with table.sheet.at(line):
                non_negative(fields["amount"], "the amount")
        table.records[:] = [record for record in table.records if _is_kept(record.fields, dropped)]
        dropped.report(table.sheet.place)
    tables += [read_matrix(sheet, nodes, options) for sheet in kinds["matrix"]]
    match_nodes(tables, nodes)
    if len(tables) < 2:
        return tables
    if any(table.sheet.in_workbook for table in tables):
        books = itertools.groupby((table.sheet for table in tables), lambda sheet: sheet.place.partition(", sheet ")[0])
        order = "; ".join(f"{listing((sheet.title for sheet in own), most=60)} of {path}" for path, own in books)
        warn(f"{len(tables)} matrices are read as periods, in this order: {order}. To choose, pass sheets=[...].")
    for t, table in enumerate(tables):
        for record in table.records:
            record.fields["period"] = t
    return [ParsedTable(tables[0].sheet, [record for table in tables for record in table.records], periods=len(tables))]


def _is_kept(fields: dict[str, Any], dropped: DroppedDemands) -> bool:
    """A row with an id may be referred to, and one with a period may be all that there is of that period."""
    return (
        "id" in fields or "period" in fields or not dropped.drops(fields["source"], fields["target"], fields["amount"])
    )


def _add_arcs(network: Network, table: ParsedTable, periods: Sequence[Hashable], links: str | None) -> None:
    for position, (line, fields) in enumerate(folded(table, "arcs", periods)):
        duplex = fields.pop("duplex", False) | (not fields.pop("directed", True))
        kind = links or ("shared" if fields.get("undirected") else "duplex" if duplex else "directed")
        fields |= {"id": fields.get("id", position), "undirected": kind == "shared"}
        with table.sheet.at(line):
            arc = network.add_arc(**fields)
            if kind == "duplex" and arc.tail != arc.head:
                fields.update(id=f"{arc.id}:rev", tail=arc.head, head=arc.tail)
                network.add_arc(**fields)


def _add_demands(network: Network, tables: Sequence[ParsedTable], periods: Sequence[Hashable]) -> None:
    by_text = {str(a): a for a in network.arcs} | {a: a for a in network.arcs}
    for table in tables:
        for line, fields in folded(table, "demands", periods):
            with table.sheet.at(line):
                if "initial_path" in fields:
                    path = fields["initial_path"]
                    fields["initial_path"] = [
                        by_text.get(a, by_text.get(str(a), a)) if type(a) is int else a for a in path
                    ]
                network.add_demand(**fields)


def _seems_two_way(network: Network) -> bool:
    """Whether no link is listed in both directions, and a demand could not leave its source or enter its target."""
    ends = {(arc.tail, arc.head) for arc in network.arcs.values() if arc.tail != arc.head}
    if any(arc.undirected for arc in network.arcs.values()) or any((head, tail) in ends for tail, head in ends):
        return False
    tails, heads = {tail for tail, _ in ends}, {head for _, head in ends}
    only_in, only_out = heads - tails, tails - heads
    moving = (demand for demand in network.demands.values() if demand.source != demand.target)
    return any(demand.source in only_in or demand.target in only_out for demand in moving)
