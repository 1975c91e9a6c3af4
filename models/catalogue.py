"""The built-in formulations, each a routing writer combined with a cost writer."""

from flowdsl._util.registry import Registry
from flowdsl.models.costs.basic import write_bm1, write_bm2
from flowdsl.models.costs.convex import write_convex
from flowdsl.models.costs.disaggregated import write_disaggregated
from flowdsl.models.costs.inner import VERTICES, write_inner
from flowdsl.models.costs.tightened import write_pattern, write_tight_inner
from flowdsl.models.formulation import CostWriter, Formulation
from flowdsl.models.over_time.path import write_timed_paths
from flowdsl.models.over_time.time_expanded import write_time_expanded
from flowdsl.models.routing.aggregated import write_aggregated, write_changes_of_one_period
from flowdsl.models.routing.arc_node import write_arc_node
from flowdsl.models.routing.changes import write_changes_on_paths
from flowdsl.models.routing.path import write_paths
from flowdsl.models.routing.sequence import write_changes_of_sequences, write_sequences


def _disaggregated(name: str, inequalities: tuple[int, ...] | None, summary: str, split: bool = False) -> Formulation:
    options = {"y": "binary", "inequalities": inequalities}
    return Formulation(name, write_arc_node, write_disaggregated, options, summary, splittable_only=split)


def _on_paths(name: str, cost: CostWriter, summary: str, **options: object) -> Formulation:
    return Formulation(
        name,
        write_paths,
        cost,
        {"candidates": None, **options},
        summary,
        has_columns=True,
        changes=write_changes_on_paths,
    )


FORMULATIONS = Registry(
    "formulation",
    Formulation(
        "arc-node",
        write_arc_node,
        summary="a flow for each demand and arc; with k paths, the 3-index model",
        aliases=("extended-arc-node", "3-index"),
    ),
    Formulation(
        "aggregated",
        write_aggregated,
        summary="a flow for each source and arc, decomposed into paths",
        changes=write_changes_of_one_period,
    ),
    Formulation(
        "path",
        write_paths,
        options={"candidates": None},
        summary="a share for each path; with k paths, the 2-index model",
        aliases=("extended-arc-path", "2-index", "QMCKSFP"),
        timed=write_timed_paths,
        has_columns=True,
        changes=write_changes_on_paths,
    ),
    Formulation(
        "path-sequence",
        write_sequences,
        options={"candidates": None},
        summary="one column for a demand's whole horizon",
        has_columns=True,
        changes=write_changes_of_sequences,
    ),
    Formulation("time-expanded", summary="arc flows over time, which give a bound", timed=write_time_expanded),
    Formulation("BM1", write_arc_node, write_bm1, {"y": "binary"}, "piecewise-linear costs: a segment for each arc"),
    Formulation("BM2", write_arc_node, write_bm2, summary="convex piecewise-linear costs: above every segment"),
    _disaggregated("DM", (), "piecewise-linear costs: a flow for each demand, arc and segment"),
    _disaggregated("SM", None, "DM with (5) and (7), strong for convex costs"),
    _disaggregated("SM-n", (5, 6), "DM with (5) and (6), strong for other costs"),
    Formulation("BM1-r", write_arc_node, write_bm1, {"y": "binary"}, "BM1 for splittable flow", splittable_only=True),
    _disaggregated("SM-r", (6,), "DM with (6), for splittable flow", split=True),
    Formulation("compact", write_arc_node, write_convex, {"outer": False}, "convex costs as they are, or by tangents"),
    _on_paths("convex", write_convex, "the cost of compact, on paths", outer=False),
    _on_paths("inner", write_inner, "paths, and a convex combination of points on each arc's cost", vertices=VERTICES),
    _on_paths("tight-inner", write_tight_inner, "inner, with large demands on large loads"),
    _on_paths("pattern", write_pattern, "paths, and a set of demands for each arc"),
)
