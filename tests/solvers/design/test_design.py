"""Random models that buy capacity: the cuts, the bounds and `auto` agree with a MIP over all paths."""

import itertools
import math
import random
from functools import partial

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import flowdsl as fd
from flowdsl.problem.problem import Problem
from flowdsl.solvers.bounds.cut_sets import CutSets
from flowdsl.solvers.compiled.cache import compile_problem
from flowdsl.solvers.design import parameters, schedule
from flowdsl.solvers.design.benders import Benders
from flowdsl.solvers.design.designer import Designer
from flowdsl.solvers.design.flow_cuts import separate_flow_cuts
from flowdsl.solvers.design.flow_program import FlowProgram, Plan
from flowdsl.solvers.design.modular import Modular
from flowdsl.solvers.design.purchases import find_purchases
from flowdsl.solvers.methods import stages
from tests.oracle.user_rows import seeds

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Design:
    """Each row gives some arcs, together, a capacity that is installed, and more for each unit of some variables."""

    def __init__(self, seed, gated=False):
        rng, self.net, self.gated = random.Random(seed), fd.Network(), gated
        self.paths, undirected, kind = (
            rng.choice([1, 1, None]),
            rng.random() < 0.3,
            rng.choice(["own", "duplex", "sum"]),
        )
        ring = [(v, (v + 1) % 5) for v in range(5)]
        self.variables, self.rows = [], []  # (cost, lower, upper, integer) and (arcs, installed, {variable: size})
        for u, v in ring + rng.sample([(0, 2), (1, 3), (2, 4)], rng.randint(0, 2)):
            ends = [(u, v)] if undirected else [(u, v), (v, u)]
            for tail, head in ends:
                self.net.add_arc(tail, head, id=f"{tail}{head}", undirected=undirected)
            arcs, sizes = [f"{tail}{head}" for tail, head in ends], self._sizes(rng)
            for some in [arcs] if kind == "sum" else [[arc] for arc in arcs]:
                self.rows.append(
                    (some, rng.choice([0, 0, 0, 2.5, -1]) * (not gated), self._sizes(rng) if kind == "own" else sizes)
                )
        for source, target in rng.sample(list(itertools.permutations(range(5), 2)), rng.randint(2, 5)):
            self.net.add_demand(source, target, rng.choice([1, 2, 3.5, 6, 9]))
        self.optional = rng.random() < 0.15 and not gated
        self.rates = {a: rng.choice([0, 0.1, 0.7]) * (seed % 2) for a in self.net.arcs}

    def _sizes(self, rng):
        if self.gated:
            self.variables.append((rng.uniform(1, 9), 0, 1, True))
            return {len(self.variables) - 1: rng.choice([4, 9, 12, 30, 30])}
        sizes = {}
        for size in rng.choice([[30], [4], [3, 10], [2.5, 7]]):
            if self.variables and rng.random() < 0.1:  # one that other rows have too
                sizes[rng.randrange(len(self.variables))] = size
                continue
            lower, upper = rng.choice([(0, 1), (0, 3), (0, math.inf), (0, math.inf), (0, math.inf), (1, 4)])
            sizes[len(self.variables)] = size
            self.variables.append((size**0.7 * rng.uniform(1, 3), lower, upper, rng.random() < 0.9))
        return sizes

    def model(self):
        m = pyo.ConcreteModel()
        m.routing = fd.Routing(self.net, paths=self.paths, optional=self.optional)
        m.x, m.rows = pyo.VarList(), pyo.ConstraintList()
        x = [m.x.add() for _ in self.variables]
        for variable, (_, lower, upper, integer) in zip(x, self.variables, strict=True):
            variable.domain, variable.bounds = pyo.Integers if integer else pyo.Reals, (lower, upper)
        for arcs, installed, sizes in self.rows:
            m.rows.add(sum(m.routing.load[a] for a in arcs) <= installed + sum(s * x[j] for j, s in sizes.items()))
        lost = sum(20 * (1 - served) for served in m.routing.served.values())
        lost += sum(rate * m.routing.load[a] for a, rate in self.rates.items())
        m.goal = pyo.Objective(expr=lost + sum(own[0] * each for own, each in zip(self.variables, x, strict=True)))
        return m

    def least(self, costs, rejection=0, routing=0, on_path=lambda demand, path: 0):
        """The least that the variables, rejections and routes can cost, by a MIP that has no part of flowdsl."""
        graph = nx.DiGraph()
        for a, arc in self.net.arcs.items():
            graph.add_edges_from([(arc.tail, arc.head), (arc.head, arc.tail)][: 1 + arc.undirected], id=a)
        demands = list(self.net.demands.values())
        columns = [
            (k, [graph.edges[ends]["id"] for ends in path])
            for k, demand in enumerate(demands)
            for path in [*nx.all_simple_edge_paths(graph, demand.source, demand.target), *[[]] * self.optional]
        ]
        x, rows = range(len(self.variables)), []
        for arcs, installed, sizes in self.rows:
            used = [demands[k].amount * len({*path} & {*arcs}) for k, path in columns]
            rows.append(LinearConstraint(used + [-sizes.get(j, 0) for j in x], ub=installed))
        rows += [LinearConstraint([i == k for k, _ in columns] + [0] * len(x), 1, 1) for i in range(len(demands))]
        _, lower, upper, integer = zip(*[(0, 0, 1, self.paths == 1)] * len(columns), *self.variables, strict=True)
        routes = (
            on_path(demands[k], path)
            + (routing * demands[k].amount * sum(map(self.rates.get, path)) or rejection * (not path))
            for k, path in columns
        )
        costs = [*routes, *costs]
        found = milp(
            costs, constraints=rows, integrality=integer, bounds=Bounds(lower, upper), options={"mip_rel_gap": 0}
        )
        return found.fun if found.success else math.inf


def test_no_cut_removes_a_solution():
    checked = 0
    for seed in seeds(12):
        design, rng = Design(seed), np.random.default_rng(seed)
        compiled, costs = compile_problem(Problem(design.model())), [own[0] for own in design.variables]
        variables, cut_sets = compiled.variables, CutSets(compiled, 0)
        places = [costs.index(pytest.approx(cost)) for cost in variables.cost]
        for spread in (0, 0.3, 1) if cut_sets.applies else ():
            for coefficients, least in cut_sets.separate(variables.lower + spread * rng.random(len(places)))[::3]:
                assert design.least(np.bincount(places, coefficients, len(costs))) >= least - 1e-4, seed
                checked += 1
    assert checked >= 30


def test_no_flow_cut_removes_a_solution():
    checked = 0
    for seed in seeds(12):
        design, rng = Design(seed), np.random.default_rng(seed)
        design.optional, design.paths, costs = False, None, [own[0] for own in design.variables]
        compiled = compile_problem(Problem(design.model()))
        variables, cut_sets, flows = compiled.variables, CutSets(compiled, 0), FlowProgram(compiled, None, False)
        places = [costs.index(pytest.approx(cost)) for cost in variables.cost]
        point = Plan(0.0, 0.2 * rng.random(flows.usable.shape), variables.lower + 0.4 * rng.random(len(places)))
        cut_sets.separate(point.variables)
        for cut in separate_flow_cuts(cut_sets, flows, point)[::20] if cut_sets.applies else ():
            on_path = partial(in_flow_cut, design.net, compiled.layout.graph, flows, cut)
            assert design.least(np.bincount(places, cut.on_variables, len(costs)), on_path=on_path) >= cut.least - 1e-4
            assert cut.slack(point) < 0
            checked += len(cut.flow) > 0
    assert checked >= 20


def in_flow_cut(net, graph, flows, cut, demand, path):
    """What a demand adds to the left side of the cut on that path."""
    nodes, arcs, total = list(net.nodes), list(net.arcs), 0.0
    at = nodes.index(demand.source)
    flow = flows.source.tolist().index(at)
    for arc in path:
        [dart] = np.flatnonzero((graph.arc == arcs.index(arc)) & (graph.tail == at))
        total, at = total + cut.weights[(cut.flow == flow) & (cut.dart == dart)].sum(), graph.head[dart]
    return total * demand.amount / flows.amount[flow]


def test_slope_scaling_alone_finds_a_design(monkeypatch):
    """The relaxation buys part of a module on each of three arcs, where two modules are enough."""
    net, found = fd.Network(), []
    for tail, head in ("ab", "bc", "ac"):
        net.add_arc(tail, head, id=tail + head, cost=0)
    for (source, target), amount in {"ab": 5, "bc": 5, "ac": 1}.items():
        net.add_demand(source, target, amount)
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(net, paths=None)
    m.design = fd.Design(m.routing, modules=[(10, 1)])
    m.goal = pyo.Objective(expr=m.design.total)

    def alone(run):
        search = Modular(Designer(run, find_purchases(run.compiled())))
        search.scale_slopes()
        found.append(search.designer.plan.value)

    monkeypatch.setattr(stages, "TINY", 0)
    monkeypatch.setattr(schedule, "design", alone)
    assert [fd.solve(m).objective] == found == [pytest.approx(2)]


@pytest.mark.parametrize("seed", seeds(12))
@pytest.mark.mostly_slow
def test_auto_proves_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(stages, "TINY", 0)
    design = Design(seed)
    optimum = design.least([own[0] for own in design.variables], rejection=20, routing=1)
    solution = fd.solve(design.model(), gap=1e-6, threads=1 + seed % 2)
    if optimum == math.inf:
        assert solution.status == "infeasible"
    else:
        assert solution.status == "optimal" and solution.objective == pytest.approx(optimum, 1e-4, 1e-4)
        assert all(event.bound is None or event.bound <= optimum + 1e-3 for event in solution.history)


@pytest.mark.parametrize("seed", seeds(10))
@pytest.mark.parametrize("search", ["modules", "gates in the solver", "gates by the knapsack relaxation"])
@pytest.mark.mostly_slow
def test_the_design_stage_alone_has_valid_bounds_and_cuts(search, seed, monkeypatch):
    design, ended, masters = Design(seed, gated=search != "modules"), [], []
    design.optional, costs = False, [own[0] for own in design.variables]
    stage, start = schedule.design, Benders.__init__

    def alone(run):
        stage(run)
        ended.append((run.tracker.bound, run.tracker.objective, run.compiled().variables.cost))

    monkeypatch.setattr(stages, "TINY", 0)
    monkeypatch.setattr(schedule, "design", alone)
    monkeypatch.setattr(Benders, "__init__", lambda self, *rest: masters.append(self) or start(self, *rest))
    monkeypatch.setattr(parameters, "SMALL_PROGRAM", 0 if "knapsack" in search else 10_000)
    optimum, solution = design.least(costs, routing=1), fd.solve(design.model(), gap=1e-6, time_limit=600)
    assert solution.objective == (None if optimum == math.inf else pytest.approx(optimum, 1e-4, 1e-4))
    for bound, objective, order in ended:
        assert bound <= optimum + 1e-4
        assert design.paths == 1 or objective == pytest.approx(optimum, 1e-4, 1e-4)
        places = [costs.index(pytest.approx(cost)) for cost in order]
        for row, least in [cut for each in masters for cut in zip(each._matrix, each._least, strict=True)][::4]:
            assert design.least(np.bincount(places, row[:-1], len(costs)), routing=row[-1]) >= least - 1e-4
    assert ended or optimum == math.inf or search == "modules"
