"""Solve the generalised assignment problem by branch-and-price, with pricers written as Pyomo models.

The aim is to assign each job to one machine at the least cost, within the hours that each machine has available. A
column is a set of jobs for one machine. Each machine's pricing problem is a knapsack, written as a Pyomo model. The
driver solves it again at each iteration, with new costs and with the bounds that branching puts on its variables.
"""

import random

import pyomo.environ as pyo

from flowdsl.solvers.driver import BranchAndPrice, Generated, PyomoPricer


def assign(cost, hours, available, **settings):
    machines, jobs = range(len(cost)), range(len(cost[0]))
    m = pyo.ConcreteModel()
    m.plans = Generated()
    m.done = pyo.Constraint(jobs, rule=lambda m, j: m.plans == 1)
    m.one_plan = pyo.Constraint(machines, rule=lambda m, i: m.plans <= 1)
    m.cost = pyo.Objective(expr=m.plans)

    def knapsack(i):
        k = pyo.ConcreteModel()
        k.takes = pyo.Var(jobs, domain=pyo.Binary)
        k.fits = pyo.Constraint(expr=sum(hours[i][j] * k.takes[j] for j in jobs) <= available[i])
        k.cost = pyo.Objective(expr=sum(cost[i][j] * k.takes[j] for j in jobs))
        return PyomoPricer(k, {m.one_plan[i]: 1} | {m.done[j]: k.takes[j] for j in jobs}, group=i)

    pricers = [knapsack(i) for i in machines]
    return BranchAndPrice(m, pricers, [pricer.rule for pricer in pricers], objective_step=1, **settings).solve()


def compact(cost, hours, available):
    """Solve the compact model, with a variable for each machine and job, as a check. Return None if infeasible."""
    machines, jobs = range(len(cost)), range(len(cost[0]))
    m = pyo.ConcreteModel()
    m.takes = pyo.Var(machines, jobs, domain=pyo.Binary)
    m.done = pyo.Constraint(jobs, rule=lambda m, j: sum(m.takes[:, j]) == 1)
    m.fits = pyo.Constraint(machines, rule=lambda m, i: sum(hours[i][j] * m.takes[i, j] for j in jobs) <= available[i])
    m.cost = pyo.Objective(expr=sum(cost[i][j] * m.takes[i, j] for i in machines for j in jobs))
    results = pyo.SolverFactory("highs").solve(m, load_solutions=False)
    return round(results.problem.upper_bound) if pyo.check_optimal_termination(results) else None


def instance(machines, jobs, seed):
    """Generate a random instance. A job costs more on a machine that does it faster, which makes the instance hard."""
    rng = random.Random(seed)
    hours = [[rng.randint(5, 25) for _ in range(jobs)] for _ in range(machines)]
    cost = [[36 - h + rng.randint(-5, 5) for h in row] for row in hours]
    return cost, hours, [int(0.8 * sum(row) / machines) for row in hours]


if __name__ == "__main__":
    data = instance(machines=3, jobs=12, seed=1)
    result = assign(*data)
    for column, _ in result.columns:
        print(f"machine {column.group}:", [row.index() for row in column.entries if row.name.startswith("done")])
    print(f"cost {result.objective:g}, {result.status} after {result.nodes} nodes")
    assert round(result.objective) == compact(*data)
