"""What a user would write today: the arc-node model in plain Pyomo, with one path for each demand."""

import time

import pyomo.environ as pyo
from build_time import bm2_by_hand, darts_of
from pyomo.contrib.solver.common.factory import SolverFactory

import flowdsl as fd


def curved_by_hand(network, objective, domain=pyo.Binary):
    demands, arcs, (darts, leaving, entering) = network.demands, network.arcs, darts_of(network)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(demands), [dart for own in darts.values() for dart in own], domain=domain)
    m.used = pyo.Var(list(arcs), bounds=(0, 1 if objective == "quadratic" else 1 - 1e-6))
    m.g = pyo.Var(list(arcs), domain=pyo.NonNegativeReals)

    @m.Constraint(list(demands), list(network.nodes))
    def conservation(m, k, v):
        supply = (v == demands[k].source) - (v == demands[k].target)
        return sum(m.x[k, a, way] for a, way in leaving[v]) - sum(m.x[k, a, way] for a, way in entering[v]) == supply

    @m.Constraint(list(arcs))
    def define_load(m, a):
        room = arcs[a].capacity
        return m.used[a] == sum(d.amount / room * m.x[k, a, way] for k, d in demands.items() for _, way in darts[a])

    @m.Constraint(list(arcs))
    def above_cost(m, a):
        return m.g[a] >= (arcs[a].cost * m.used[a] ** 2 if objective == "quadratic" else 1 / (1 - m.used[a]) - 1)

    m.goal = pyo.Objective(expr=sum(m.g.values()))
    return m


def solve(path, objective, time_limit, gap):
    """BM2 on HiGHS for the Fortz-Thorup cost and SCIP for the others, on one core. Seconds include building."""
    started = time.perf_counter()
    network = fd.read(path)
    if objective == "fortz-thorup":
        model, name, options = bm2_by_hand(network), "highs", {"threads": 1}
    else:
        model, name, options = curved_by_hand(network, objective), "scip_direct", {"nlp/disable": True}
    result = SolverFactory(name).solve(
        model,
        time_limit=time_limit,
        rel_gap=gap,
        solver_options=options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    found = {"objective": result.incumbent_objective, "bound": result.objective_bound}
    return {**found, "seconds": time.perf_counter() - started}
