"""Compile the kernels now, so that no solve has to."""

import argparse
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from flowdsl import examples, generators
from flowdsl._util.deferred import np
from flowdsl.api.ready_made import model
from flowdsl.api.solve import solve
from flowdsl.blocks.design import Design
from flowdsl.cli import status
from flowdsl.network.graph import make_graph
from flowdsl.network.network import Network
from flowdsl.problem.problem import Problem
from flowdsl.solvers.runtime.compiling import in_foreground
from flowdsl.solvers.runtime.tracker import Tracker


def declare(parser: argparse.ArgumentParser) -> None:
    """It takes no flags."""


@in_foreground()
def run(arguments: argparse.Namespace) -> int:
    from flowdsl.solvers.bounds.volume import Volume
    from flowdsl.solvers.compiled.cache import compile_problem
    from flowdsl.solvers.kernels.acyclic import acyclic_path

    periods = generators.lamothe_periods(generators.lamothe_grid(3, capacity=3000, witness=True), 4).scaled(0.9)
    for title, declared, settings in _small_solves(periods):
        print(title, flush=True)
        solve(declared, **settings)
    print("bounds", flush=True)
    for declared in (model(periods, "path-changes"), model(periods, "fortz-thorup", max_hops=9), _with_rows(periods)):
        Volume(compile_problem(Problem(declared)), Tracker(time_limit=0)).run()  # one round
    acyclic_path(make_graph([True], [], [], []), np.zeros(1, np.int64), np.zeros(0), np.zeros(0, bool), 0, 0)
    return status.DONE


def _small_solves(periods: Network) -> Iterator[tuple[str, pyo.ConcreteModel, dict[str, Any]]]:
    """Between them they call every other kernel."""
    islands, root = examples.load("islands"), {"method": "branch-and-price", "relax": True}
    many, thousands = (generators.lamothe_grid(4, capacity=3000, max_amount=most) for most in (200, 40))
    longest = model(islands, "linear")
    longest.goal.expr = -sum(longest.routing.load.values())

    yield "paths", model(islands, "linear"), {"method": "branch-and-price"}
    yield "paths at negative prices", longest, root | {"options": {"iteration_limit": 5}}
    yield "estimates", model(many, "overflow", None), root
    yield "patterns", model(islands, "fortz-thorup"), root | {"formulation": "pattern"}
    branches = model(generators.fortz(10, 30, 40, seed=2), "quadratic")
    yield "lagrangian", branches, {"method": "lagrangian", "gap": 0, "options": {"node_limit": 3}}
    for method in ("gradient-projection", "flow-deviation"):
        yield method, model(islands, "bpr", None), {"method": method, "options": {"iterations": 3}}
    for method in ("reroute", "annealing", "VNS", "ant-colony"):
        yield method, model(islands, "overflow"), {"method": method, "options": {"iterations": 3}}
    yield "sequences", model(periods, "path-changes"), root | {"options": {"iteration_limit": 3}}
    yield "periods", model(periods, "path-changes"), {"method": "reroute", "options": {"iterations": 3}}
    for title, network in (("your own constraints", islands), ("your own constraints, with path changes", periods)):
        yield title, _with_rows(network), {"method": "reroute", "options": {"iterations": 3}}
    yield "flows over time", model(islands, "makespan"), {"method": "auto"}
    yield "parts", _with_parts(), {"formulation": "dantzig-wolfe", "options": {"compact": False}}
    yield "tunnels", model(thousands, "concurrent", None, tunnels=2), {"gap": 0.05}
    yield "network design", _with_design(many), {"time_limit": 600, "gap": 0.5}
    yield "departures", model(islands, "makespan"), root


def _with_rows(network: Network) -> pyo.ConcreteModel:
    """A model with a resource limit on a path, and a coupling row with a variable of its own."""
    m = model(network, "path-changes" if network.periods else "linear")
    first, period = next(iter(network.demands)), (0,) if network.periods else ()
    flows = [m.routing.flow[(first, arc, *period)] for arc in network.arcs]
    m.short = pyo.Constraint(expr=sum((1 + i % 2) * flow for i, flow in enumerate(flows)) <= len(flows))
    m.spare = pyo.Var(domain=pyo.Binary)
    m.coupled = pyo.ConstraintList()
    for load in list(m.routing.load.values())[:2]:
        m.coupled.add(load + flows[0] <= 1 + m.spare * sum(demand.amount for demand in network.demands.values()))
    m.goal.expr += m.spare
    return m


def _with_design(network: Network) -> pyo.ConcreteModel:
    m = model(network, "linear", None)
    m.design = Design(m.routing, fixed_cost=1000, links="directed")
    m.goal.expr += m.design.total
    return m


def _with_parts() -> pyo.ConcreteModel:
    """Three knapsacks that cannot quite share five items, so that the search must branch."""
    m = pyo.ConcreteModel()
    m.part, m.left = pyo.Block(range(3)), pyo.Var(range(5), bounds=(0, 1))
    for k, part in m.part.items():
        part.used, part.takes = pyo.Var(domain=pyo.Binary), pyo.Var(range(5), domain=pyo.Binary)
        part.fits = pyo.Constraint(expr=sum(part.takes.values()) <= (2 + k / 10) * part.used)
    m.done = pyo.Constraint(range(5), rule=lambda m, i: sum(part.takes[i] for part in m.part.values()) + m.left[i] == 1)
    m.goal = pyo.Objective(expr=sum(part.used for part in m.part.values()) + 9 * sum(m.left.values()))
    return m
