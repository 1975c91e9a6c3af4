"""Flows over time on paths (Melchiori, chapter 5), and the makespan."""

import math
from collections import defaultdict
from collections.abc import Iterator

import pyomo.environ as pyo

from flowdsl._util.deferred import np
from flowdsl._util.generated import Generated
from flowdsl._util.types import Relation
from flowdsl.blocks import Makespan, TimedRouting
from flowdsl.blocks.view import View
from flowdsl.models.context import BuildContext
from flowdsl.models.formulation import TimedReader
from flowdsl.models.routing.decomposition import NOISE, value_of
from flowdsl.models.shared.expansion import Arrival, TimedPath
from flowdsl.models.shared.sets import set_of, sets_of
from flowdsl.models.sums import Term, total, weighted
from flowdsl.network.graph import Path
from flowdsl.network.layer import Departure

TermsByStep = defaultdict[tuple[int, int], list[Term]]  # for each arc or demand, and step


def write_timed_paths(block: pyo.Block, routing: TimedRouting, builder: BuildContext) -> TimedReader:
    r"""QMCKSFP. :math:`x_{pt} \ge 0` is the share of its demand that leaves on path p at step t. The path reaches arc a
    after :math:`\tau_{pa}` steps and its end after :math:`\tau_p`, and takes at most :math:`u_p` in a step. The binary
    :math:`z_p` makes it one of the n `paths` that a demand may use, out of its set :math:`P_k`.

    .. math::
        \sum_{p \in P_k} \sum_t x_{pt} &= \text{served}_k && k \in K && (5.4) \\
        \sum_{p \in P_k} z_p &\le n && k \in K && (5.5) \\
        l_{at} &= \sum_k \sum_{p \in P_k: a \in p} d_k x_{p, t - \tau_{pa}} && a \in A,\ t \in T && (5.6) \\
        d_k x_{pt} &\le u_p z_p && k \in K,\ p \in P_k,\ t \in T && (5.7) \\
        \text{arrived}_{kt} &= \sum_{p \in P_k} d_k x_{p, t - \tau_p} && k \in K,\ t \in T

    :size: :math:`|P| (|T| + 1)` variables for :math:`|P|` paths in all; :math:`(|P| + |A| + |K|) |T|` constraints
    :paper: Melchiori, chapter 5
    """
    expansion, layer = builder.expansion(routing), routing.layers[0]
    paths = [(k, *each) for k, own in expansion.candidates.items() for each in own.items()]
    view, d, n = View(routing, layer), layer.amount.tolist(), routing.paths or math.inf
    numbers: dict[int, list[int]] = {k: [] for k in expansion.demands}
    for p, (k, *_) in enumerate(paths):
        numbers[k].append(p)
    steps = [own.departures(expansion.last) for *_, own in paths]
    block.demands = set_of(expansion.demands)
    block.paths = sets_of(block.demands, numbers)
    block.departures = set_of(((p, t) for p, own in enumerate(steps) for t in own), 2)
    block.limited = set_of(k for k in block.demands if len(block.paths[k]) > n)  # the others need no z
    block.limited_paths = set_of(p for k in block.limited for p in block.paths[k])
    block.limited_departures = set_of(((p, t) for p in block.limited_paths for t in steps[p]), 2)

    block.x = pyo.Var(block.departures, domain=pyo.UnitInterval)
    block.z = pyo.Var(block.limited_paths, domain=pyo.Binary)
    entering, arriving = _terms_by_step(block.x, paths, d)

    @block.Constraint(block.demands)
    def sent(block: pyo.Block, k: int) -> Relation:
        return total(block.x[p, t] for p in block.paths[k] for t in steps[p]) == view.served(k)

    @block.Constraint(block.limited)
    def few_paths(block: pyo.Block, k: int) -> Relation:
        return total(block.z[p] for p in block.paths[k]) <= n

    define_loads(block, routing, builder, entering)

    @block.Constraint(block.limited_departures)
    def only_if_chosen(block: pyo.Block, p: int, t: int) -> Relation:
        k, _, path = paths[p]
        return block.x[p, t] <= path.width / d[k] * block.z[p]

    define_arrivals(block, routing, arriving)

    def read() -> list[Departure]:
        chosen = (
            (p, t, x)
            for (p, t), x in block.x.items()
            if builder.relax or p not in block.z or value_of(block.z[p]) > 0.5
        )
        moving = [Departure(paths[p][0], paths[p][1], value_of(x), t) for p, t, x in chosen if value_of(x) > NOISE]
        return moving + list(empty_departures(routing))

    return read


def _terms_by_step(
    x: pyo.Var, paths: list[tuple[int, Path, TimedPath]], d: list[float]
) -> tuple[TermsByStep, TermsByStep]:
    """The amounts that enter each arc at each step, and those that arrive for each demand."""
    entering: TermsByStep = defaultdict(list)
    arriving: TermsByStep = defaultdict(list)
    for (p, t), share in x.items():
        k, _, path = paths[p]
        arriving[k, t + path.length].append(term := (d[k], share))
        for cell in path.entries(t):
            entering[cell].append(term)
    return entering, arriving


def write_timed_master(block: pyo.Block, routing: TimedRouting, builder: BuildContext) -> None:
    """The master (7.3) to (7.10), with no columns yet. With z substituted, branching enforces the limit on paths."""
    view, demands = View(routing, routing.layers[0]), builder.expansion(routing).demands
    block.demands = set_of(demands)

    block.shares = Generated()
    block.amounts = Generated(float(np.median(view.layer.amount[demands])) if demands else 1.0)

    @block.Constraint(block.demands)
    def sent(block: pyo.Block, k: int) -> Relation:
        return block.shares == view.served(k)

    columns: TermsByStep = defaultdict(lambda: [(1, block.amounts)])
    define_loads(block, routing, builder, columns)
    define_arrivals(block, routing, columns)
    if not builder.rewards_load(view):  # as inequalities, their prices cannot go negative
        for cell, row in block.carried.items():
            row.set_value(row.body <= 0)
            if not routing.load.is_altered(load := routing.load.at(*cell)):
                load.domain = pyo.Reals


def define_loads(block: pyo.Block, routing: TimedRouting, builder: BuildContext, entering: TermsByStep) -> None:
    """Define the entries of `load` that the model uses, as sums of the given terms."""
    load = {routing.load.position(entry): entry for entry in routing.load.touched()}
    block.arc_steps = set_of(load, 2)

    @block.Constraint(block.arc_steps)
    def carried(block: pyo.Block, a: int, t: int) -> Relation:
        return weighted(entering[a, t]) - load[a, t] == 0

    for a, t in block.arc_steps:
        if a < len(routing.arcs):
            builder.report_price(f"{routing.name}.load", load[a, t].index(), block.carried[a, t], sign=-1)


def define_arrivals(block: pyo.Block, routing: TimedRouting, arriving: TermsByStep) -> None:
    """Define the entries of `arrived` that the model uses, as sums of the given terms."""
    layer, view = routing.layers[0], View(routing, routing.layers[0])
    arrived = {routing.arrived.position(entry): entry for entry in routing.arrived.touched()}
    block.demand_steps = set_of(arrived, 2)

    @block.Constraint(block.demand_steps)
    def arrives(block: pyo.Block, k: int, t: int) -> Relation:
        if layer.source[k] == layer.target[k] or not layer.amount[k]:
            return arrived[k, t] == (float(layer.amount[k]) * view.served(k) if t == 0 else 0)
        return weighted(arriving[k, t]) - arrived[k, t] == 0


def empty_departures(routing: TimedRouting) -> Iterator[Departure]:
    """Demands with nothing to move arrive at step 0. An optional one of zero says by its route that it is served."""
    layer, view = routing.layers[0], View(routing, routing.layers[0])
    for k in range(layer.demands):
        idle = layer.source[k] == layer.target[k] or not layer.amount[k]
        if idle and (layer.amount[k] or layer.optional) and (share := value_of(view.served(k))) > NOISE:
            yield Departure(k, (), share, 0)


def write_makespan(makespan: Makespan, builder: BuildContext) -> None:
    r"""The binary :math:`y_t^k` allows demand k to arrive at step t. :math:`C_{kt}` bounds what can arrive then, over
    all its paths.

    .. math::
        t \, y_t^k &\le \text{total} && k \in K,\ t \in T && (5.2) \\
        \text{arrived}_{kt} &\le C_{kt} \, y_t^k && k \in K,\ t \in T && (5.3)

    :size: :math:`|K| |T|` binary variables; :math:`2 |K| |T|` constraints
    :paper: Melchiori, chapter 5
    """
    arrivals = {
        (r, k, t): (routing.arrived.at(k, t), most)
        for r, routing in enumerate(makespan.routings)
        for k, t, most in builder.expansion(routing).arrivals()
    }
    makespan.arrivals = set_of(arrivals, 3)  # by routing, demand and step

    y = makespan.y = pyo.Var(makespan.arrivals, domain=pyo.UnitInterval if builder.generates else pyo.Binary)

    @makespan.Constraint(makespan.arrivals)
    def last(makespan: Makespan, r: int, k: int, t: int) -> Relation:
        return t * y[r, k, t] <= makespan.total

    @makespan.Constraint(makespan.arrivals)
    def allows(makespan: Makespan, r: int, k: int, t: int) -> Relation:
        arrived, most = arrivals[r, k, t]
        return arrived <= most * y[r, k, t]

    for (r, k, t), (arrived, most) in arrivals.items():
        builder.arrivals.append(Arrival(makespan.total, y[r, k, t], arrived, t, most))
