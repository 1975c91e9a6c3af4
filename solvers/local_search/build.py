"""Turn a compiled problem into the search's state, with every demand still rejected."""

import math

import numpy as np
from scipy import sparse

from flowdsl._util.deferred import Floats, Ints
from flowdsl.solvers.compiled.forms import common_divisor
from flowdsl.solvers.compiled.layout import SERVED
from flowdsl.solvers.compiled.linear_model import rows_of
from flowdsl.solvers.compiled.problem import CompiledProblem
from flowdsl.solvers.compiled.side_constraints import MOST_GROUPED
from flowdsl.solvers.local_search import state as types
from flowdsl.solvers.local_search.bounds import make_estimates, with_drops_apart
from flowdsl.solvers.local_search.parameters import MOST_MOVED, MOST_MOVED_AT_STEPS, OFFERS, PAIRS
from flowdsl.solvers.local_search.state import NONE, REJECTED, SLACK, Records, State

TOLERANCE = 1e-11  # relative: a load this close to a limit or a breakpoint is on it
POLE_MARGIN = 1e-8  # the share of a pole that loads stay away from it


class Units:
    """`unit` is that of the amounts, and `factor` turns each resource's activity into its load in the search."""

    def __init__(self, problem: CompiledProblem) -> None:
        amount, self._arcs = problem.demands.amount, problem.arcs
        self.unit = common_divisor(amount) or float(amount.sum()) / 2.0**52 or 1.0  # or the finest that adds exactly
        self.amounts = np.maximum(np.floor(amount / self.unit * (1 + 2e-14)), amount > 0)  # whatever fitted still fits
        self.typical = max(1.0, self.amounts.sum() / max(1, len(amount)))
        self.factor = 2.0 ** np.round(np.log2(self.typical / problem.typical_uses))
        self.factor[: self._arcs] = 1 / self.unit

    def at_most(self, activity: Floats) -> Floats:
        """The most load that stays within each activity. The resources are on the last axis."""
        load = activity * self.factor
        load[..., : self._arcs] = np.floor(load[..., : self._arcs] * (1 + TOLERANCE))
        load[..., self._arcs :] = load[..., self._arcs :] * (1 + 0.1 * TOLERANCE) + SLACK * self.typical
        return load

    def exactly(self, activity: Floats) -> Floats:
        """Each activity as a load, made whole where only rounding is in the way."""
        load, whole = activity * self.factor, self.at_most(activity)
        return np.where((whole >= load * (1 - TOLERANCE)) & (np.arange(len(load)) < self._arcs), whole, load)


def make_state(problem: CompiledProblem, units: Units, seed: int) -> State:
    graph, curves, side = problem.layout.graph, problem.curves, problem.side_constraints
    resources, pieces, pools = _resources(problem, units)
    demands, (nodes, exits) = _demands(problem, units), _graph(problem)
    flows, variables, uses = _uses(problem, units, resources, exits)
    stepped = np.flatnonzero(curves.rise.any(axis=1))
    members = np.append(_members(problem, resources), stepped)
    estimates, nodes["estimates"] = make_estimates(problem, units.unit)
    demands["estimates"] = nodes["estimates"][demands["target"]]

    control = np.zeros(1, types.CONTROL).view(np.recarray)[0]
    control.random = np.random.SeedSequence(seed % 2**64).generate_state(1, np.uint64)[0]
    control.free_hop = control.last_variable = control.tabu_demand = NONE
    control.best_value, control.typical_amount, control.arcs = math.inf, units.typical, problem.arcs
    control.has_rows, control.first_step = problem.resources > problem.arcs, len(members) - len(stepped)
    control.has_kinks = curves.slope[resources["last_piece"] > resources["first_piece"]].any()
    control.peak_weight = problem.minimax.weight
    prices = [pieces["slope"][pool["first_hinge"] : pool["end_hinge"]].sum() for pool in pools]
    control.overflow_price = max(prices) or 1e-100 if prices else 0.0
    control.monotone = curves.never_falls.all() and (uses["coefficient"] >= 0).all() and not len(variables)

    labels = len(graph.arc) * (1 + int(demands["max_hops"].max(initial=0))) + len(nodes) + 1
    moved = MOST_MOVED_AT_STEPS if len(stepped) or len(variables) else MOST_MOVED
    moved = max(moved, problem.changes.demands.shape[1] if problem.changes else 0)
    general = flows, uses, members, graph, side, np.zeros((MOST_GROUPED, graph.arcs), bool)
    needed = control.has_rows or len(side.limit) or len(members) or len(variables)
    state = State(
        control,
        resources,
        pieces,
        pools,
        demands,
        np.zeros(0, types.HOP),
        nodes,
        exits,
        graph.tail,
        side.bans,
        variables,
        estimates,
        np.zeros(labels, types.LABEL),
        np.zeros(labels),
        np.zeros(labels, np.int64),
        np.zeros(moved, types.MOVED),
        np.zeros(moved * len(nodes), np.int64),
        np.zeros(len(resources), np.int64),
        np.zeros(len(demands), np.int64),
        np.zeros(len(resources), np.int64),
        np.zeros(2 * OFFERS + 1, types.OFFER),
        np.zeros(PAIRS, types.PAIR),
        *(general if needed else [None] * len(general)),
    )
    return with_more_hops(state)


def with_more_hops(state: State) -> State:
    """The same state with more free hops, if the next move could run out."""
    control, old = state.control, len(state.hops)
    if control.free_hops >= len(state.trail):
        return state
    fresh = np.zeros(old // 2 + len(state.trail) + 4 * len(state.demands), types.HOP)
    fresh["onward"] = np.arange(old + 1, old + len(fresh) + 1)
    fresh["onward"][-1], control.free_hop = control.free_hop, old
    control.free_hops += len(fresh)
    return state._replace(hops=np.concatenate([state.hops, fresh]))


def _demands(problem: CompiledProblem, units: Units) -> Records:
    given, side, graph = problem.demands, problem.side_constraints, problem.layout.graph
    demands = np.zeros(len(given.amount), types.DEMAND)
    grain = 2.0 ** (np.frexp(np.abs(given.rejection[np.isfinite(given.rejection)]).sum())[1] - 52)
    demands["price"] = np.rint(given.rejection / grain) * grain  # so that a running total of them does not drift
    demands["amount"], demands["source"], demands["target"] = units.amounts, given.source, given.target
    demands["max_hops"] = np.where(given.max_hops < graph.nodes - 1, given.max_hops, NONE)
    demands["first_exit"], demands["first_resource"] = given.layer * len(graph.arc), problem.first_resource[given.layer]
    first = np.searchsorted(problem.flow_demand, np.arange(len(demands) + 1))
    demands["first_flow"], demands["end_flow"] = first[:-1], first[1:]
    demands["first_ban"], demands["end_ban"] = side.ban_start[:-1], side.ban_start[1:]
    demands["constrained"] = np.diff(side.row_start)[side.group_of] > 0
    demands["path"] = demands["best_path"] = REJECTED
    return demands


def _resources(problem: CompiledProblem, units: Units) -> tuple[Records, Records, Records]:
    """The resources, their pieces and their pools. Curves with one hinge make a pool of their own, the last."""
    curves, graph, factor, given = with_drops_apart(problem.curves), problem.layout.graph, units.factor, problem.pools
    resources, arcs = np.zeros(problem.resources, types.RESOURCE), np.arange(problem.arcs) % max(1, graph.arcs)
    resources["tail"][: len(arcs)], resources["head"][: len(arcs)] = graph.tail[arcs], graph.head[arcs]
    resources["undirected"][: len(arcs)] = np.isin(arcs, graph.arc[graph.arcs :])
    resources["load"] = problem.base * factor
    resources["limit"] = units.at_most(
        np.where(curves.delay > 0, np.minimum(curves.limit, curves.pole * (1 - POLE_MARGIN)), curves.limit)
    )
    resources["ceiling"] = resources["barrier"] = math.inf
    resources["delay"], resources["pole"] = curves.delay, curves.pole * factor
    resources["power"], resources["scale"] = curves.power, curves.scale / factor**curves.power
    resources["peak_scale"], resources["peak_offset"] = map(units.exactly, problem.minimax[1:])

    hinged = curves.is_hinge & (given.of < 0)
    pool = np.where(hinged, len(given.limit), given.of)
    share = np.where(hinged, curves.slope[:, 0], given.weight) / factor
    count = len(given.limit) + bool(hinged.any())
    typical = (np.bincount(pool + 1, share, count + 1) / np.maximum(np.bincount(pool + 1, minlength=count + 1), 1))[1:]
    threshold = np.where(hinged, curves.start[:, 0], np.where(pool >= 0, given.threshold, math.inf))
    resources["pool"], resources["threshold"] = pool, units.exactly(threshold)
    resources["share"] = np.round(share / np.append(typical, 1.0)[pool], 13)
    hinges = np.concatenate([given.hinges, np.zeros((1, *given.hinges.shape[1:]))])[:count]
    hinges[len(given.limit) :, 0, 1] = 1.0

    start, intercept, slope = curves.segments()
    held = np.isfinite(start) & ~(hinged[:, None] & (np.arange(start.shape[1]) > 0))
    first = units.at_most(start.T).T + (np.arange(len(start)) < problem.arcs)[:, None]  # just past the breakpoint
    falls = np.pad(curves.drop > curves.rise, ((0, 0), (1, 0)))
    first = np.where(falls, -units.at_most(-start.T * (1 - 2 * TOLERANCE)).T, first)
    first[:, 0], sizes = 0.0, held.sum(axis=1)
    pieces = np.zeros(sizes.sum() + hinges[..., 0].size, types.PIECE)
    pieces["start"] = np.append(first[held], hinges[..., 0] / typical[:, None])
    pieces["slope"] = np.append((slope / factor[:, None])[held], hinges[..., 1] * typical[:, None])
    pieces["intercept"][: sizes.sum()] = intercept[held]
    resources["first_piece"], resources["last_piece"] = sizes.cumsum() - sizes, sizes.cumsum() - 1

    pools = np.zeros(count, types.POOL)
    pools["first_hinge"] = sizes.sum() + np.arange(count) * hinges.shape[1]
    pools["end_hinge"] = pools["first_hinge"] + hinges.shape[1]
    pools["limit"] = np.append(given.limit, math.inf)[:count] / typical * (1 + TOLERANCE)
    pools["steepest"] = np.where(np.isinf(pools["limit"]), hinges[..., 1].sum(axis=1) * typical, math.inf)
    return resources, pieces, pools


def _graph(problem: CompiledProblem) -> tuple[Records, Records]:
    graph = problem.layout.graph
    darts, is_open = graph.out_darts, np.array([layer.open_darts for layer in problem.layers])
    exits = np.zeros(is_open.shape, types.EXIT)
    exits["dart"], exits["head"] = darts, graph.head[darts]
    exits["arc"] = np.where(is_open[:, darts], problem.first_resource[:, None] + graph.arc[darts], NONE)
    nodes = np.zeros(graph.nodes, types.NODE)
    nodes["first_exit"], nodes["end_exit"], nodes["through"] = graph.out_start[:-1], graph.out_start[1:], graph.through
    return nodes, np.append(exits.ravel(), np.zeros(1, types.EXIT))  # so that there is a first


def _uses(
    problem: CompiledProblem, units: Units, resources: Records, exits: Records
) -> tuple[Records, Records, Records]:
    """What the loads, the flows and the variables add to the rows. Also tell the exits where theirs are."""
    graph, given = problem.layout.graph, problem.variables
    on_loads = sparse.diags_array(units.unit * (np.arange(problem.resources) >= problem.arcs)) @ problem.on_loads
    parts = [on_loads.tocsc(), problem.by_flow, problem.on_variables.tocsc()]
    uses, firsts = np.zeros(sum(part.nnz for part in parts), types.USE), np.cumsum([0, *(part.nnz for part in parts)])
    loads, flows, variables = (
        np.zeros(on_loads.shape[1], types.FLOW),
        np.zeros(len(problem.flow_arc), types.FLOW),
        np.zeros(len(given.cost), types.VARIABLE),
    )
    for part, first, records in zip(parts, firsts, (loads, flows, variables), strict=False):
        uses["resource"][first : first + part.nnz] = part.indices
        uses["coefficient"][first : first + part.nnz] = part.data * units.factor[part.indices]
        records["first_use"], records["end_use"] = first + part.indptr[:-1], first + part.indptr[1:]
    own = loads[(np.arange(len(problem.layers))[:, None] * graph.arcs + graph.arc[graph.out_darts]).ravel()]
    exits["first_use"][:-1], exits["end_use"][:-1], flows["arc"] = own["first_use"], own["end_use"], problem.flow_arc
    for name in given._fields:
        variables[name] = getattr(given, name)
    variables["value"] = variables["best_value"] = np.clip(0.0, given.lower, given.upper)
    resources["load"] += problem.on_variables @ variables["value"] * units.factor
    return flows, variables, uses


def _members(problem: CompiledProblem, resources: Records) -> Ints:
    """For each row, who can relieve it: the users of its arcs, or its demands if fewer; and then its variables."""
    count, height = len(problem.demands.amount), problem.resources

    def distinct(matrix: sparse.csr_array, chosen: Floats, keys: Ints, width: int) -> sparse.csr_array:
        marks = sparse.csr_array((np.ones(len(keys), bool), keys, np.arange(len(keys) + 1)), (len(keys), width))
        found = sparse.csr_array((chosen, matrix.indices, matrix.indptr), matrix.shape) @ marks
        found.eliminate_zeros()
        return found

    loads, flows, width = problem.on_loads, problem.on_flows, problem.arcs + 1
    is_row = rows_of(loads) >= problem.arcs
    by_load = np.add.outer(problem.first_resource, np.arange(problem.layout.graph.arcs)).ravel()
    by_flow = np.where(
        problem.flow_arc == SERVED,
        problem.arcs,
        problem.first_resource[problem.demands.layer[problem.flow_demand]] + problem.flow_arc,
    )
    on_arcs = distinct(flows, flows.data > 0, by_flow, width)
    of_demands = distinct(flows, flows.data != 0, problem.flow_demand, count)
    others = (flows.data < 0) | (problem.flow_arc == SERVED)[flows.indices]
    by_demand = (np.diff(of_demands.indptr) < np.diff(on_arcs.indptr)) | (
        np.bincount(rows_of(flows)[others], minlength=height) > 0
    )
    loaded = distinct(loads, is_row & (loads.data > 0), by_load, width).tocoo()
    anyone, on_arcs, of_demands = rows_of(loads)[loads.data < 0], on_arcs.tocoo(), of_demands.tocoo()
    resources["long"] = np.bincount(np.append(loaded.row, on_arcs.row), minlength=height) > 2
    kept, own = ~by_demand[on_arcs.row], by_demand[of_demands.row]
    row = np.concatenate([loaded.row, on_arcs.row[kept], of_demands.row[own], anyone, rows_of(problem.on_variables)])
    parts = [
        -2 - loaded.col,
        -2 - on_arcs.col[kept],
        of_demands.col[own],
        np.full(len(anyone), NONE),
        problem.on_variables.indices,
    ]
    resources["end_member"] = np.cumsum(np.bincount(row, minlength=height))
    resources["first_member"][1:] = resources["end_member"][:-1]
    resources["first_variable"] = resources["end_member"] - np.diff(problem.on_variables.indptr)
    return np.concatenate(parts).astype(np.int64)[np.argsort(row, kind="stable")]
