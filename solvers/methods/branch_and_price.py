"""Branch-and-price on the path formulation."""

from typing import Any

from flowdsl.errors import InputError, Unsupported, listing
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.solvers.driver import BranchAndPrice
from flowdsl.solvers.methods.direct import report_prices
from flowdsl.solvers.paths.client import PathClient, can_merge
from flowdsl.solvers.paths.rules import SPLITS, path_rule
from flowdsl.solvers.run import Run


def branch_and_price(run: Run, branching: str, cuts: bool, columns: str, **settings: Any) -> None:
    formulation = run.formulation or FORMULATIONS.find("path")
    if not formulation.has_columns:
        names = listing((each.name for each in FORMULATIONS if each.has_columns), quote=False)
        raise Unsupported(f"formulation {formulation.name} has no columns to generate. Use method direct, or {names}.")
    if run.options.get("candidates") is not None:
        raise Unsupported("branch-and-price generates its own paths. To keep to the candidates, use method direct.")
    if run.problem.nonlinear_parts:
        part = run.problem.nonlinear_parts[0]
        raise Unsupported(f"branch-and-price needs a linear master, which {part} prevents. Use method direct.")
    if branching not in SPLITS:
        raise InputError(f"option branching must be one of {listing(SPLITS)}, not {branching!r}")

    run.begin("branch-and-price", formulation)
    known = run.best_shares or {}
    usual = {}
    if run.options.get("usual"):
        import numpy as np, itertools
        from flowdsl.solvers.kernels.paths import paths_by_source

        layer = run.problem.layers[0]
        w = np.array([a.cost for a in run.problem.routings[0].network.arcs.values()])[layer.graph.arc]
        o = np.argsort(layer.source, kind="stable")
        _, st, d = paths_by_source(layer.graph, w, layer.source[o], layer.target[o], np.full(len(o), np.inf))
        P = [None] * len(o)
        for k, (i, j) in zip(o, itertools.pairwise(st)):
            P[k] = tuple(d[i:j].tolist())
        usual = {layer: P}
    settings.pop("usual")
    with run.building():
        client = PathClient(run, formulation, columns, usual)
    driver = BranchAndPrice(
        client.builder.model,
        client.pricers,
        rules=[path_rule(client.pricers, SPLITS[branching])],
        columns=lambda prices: client.columns_for(known, prices),
        lazy=client.lazy_rows(),
        cuts=client.covers() if cuts else [],
        implied_upper=client.builder.implied_upper_bounds(),
        **settings,
    )
    splittable = all(layer.paths is None for layer in run.problem.layers)
    precision = 0.0 if run.relax else (0.9 if splittable else 0.1) * run.tracker.gap
    result = driver.run(
        run.solver, run.settings, run.tracker, relax=run.relax, accept=client.accept, precision=precision
    )
    run.master, run.maybe_unbounded = result.master, result.status == "unbounded"
    run.timings = {"master": result.master_seconds, "pricing": result.pricing_seconds}
    if result.prices is not None and run.tracker.closed and (run.relax or splittable):
        report_prices(run, client.builder, result.prices.__getitem__)
