"""A compiled problem as a program on arc flows, for the solver. It may be kept to some of the arcs of each flow."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from flowdsl._util.deferred import Bools, Floats, Ints
from flowdsl.models.routing.decomposition import RemainingFlow
from flowdsl.network.layer import Share
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.bounds.cut_sets import Inequality
from flowdsl.solvers.compiled.envelope import envelope, linear_form, vertices
from flowdsl.solvers.compiled.problem import CompiledProblem
from flowdsl.solvers.design.purchases import Purchases


class Plan(NamedTuple):
    """A solution of the program."""

    value: float
    flows: Floats  # by flow and dart, as shares of the flow's amount
    variables: Floats


class FlowCut(NamedTuple):
    """`weights @ flows[flow, dart] + on_variables @ variables >= least`."""

    flow: Ints
    dart: Ints
    weights: Floats
    on_variables: Floats
    least: float

    @classmethod
    def of(cls, cut: Inequality) -> "FlowCut":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), *cut)

    def slack(self, plan: Plan) -> float:
        return float(self.weights @ plan.flows[self.flow, self.dart] + self.on_variables @ plan.variables - self.least)


def has_flow_program(problem: CompiledProblem) -> bool:
    """It leaves out side constraints, what flows add to rows, and optional demands, so none of these may ever help."""
    demands, curves = problem.demands, problem.curves
    harmless = (
        (problem.on_flows.data >= 0).all() and (problem.on_loads.data >= 0).all() and (demands.rejection >= 0).all()
    )
    return bool(harmless and problem.is_relaxation and curves.never_falls.all() and not curves.smooth.any())


class FlowProgram:
    """Demands from one source share a flow, or with `by_demand` each has its own, which may then be whole."""

    def __init__(self, problem: CompiledProblem, purchases: Purchases | None, by_demand: bool) -> None:
        self._problem, self._purchases, self.by_demand = problem, purchases, by_demand
        graph, demands = problem.layout.graph, problem.demands
        self._own = own = np.flatnonzero(
            np.isinf(demands.rejection) & (demands.source != demands.target) & (demands.amount > 0)
        )
        keys = own if by_demand else demands.layer[own] * graph.nodes + demands.source[own]
        _, first, self._flow_of = np.unique(keys, return_index=True, return_inverse=True)
        self.layer, self.source = demands.layer[own[first]], demands.source[own[first]]
        self.target, self.amount = (
            demands.target[own[first]],
            np.bincount(self._flow_of, demands.amount[own]).astype(float),
        )
        self.whole = demands.whole[own[first]] & by_demand
        self.supply = np.zeros((len(first), graph.nodes))
        np.add.at(self.supply, (self._flow_of, demands.target[own]), -demands.amount[own] / self.amount[self._flow_of])
        self.supply[np.arange(len(first)), self.source] = 1.0

        self.usable: Bools = np.array([each.open_darts for each in problem.layers])[self.layer] & (
            graph.head != self.source[:, None]
        )
        self.usable &= graph.through[graph.tail] | (graph.tail == self.source[:, None])
        side = problem.side_constraints
        for c, k in enumerate(own.tolist() if by_demand else ()):
            self.usable[c] &= (graph.tail != demands.target[k]) & ~np.isin(
                graph.arc, side.bans[side.ban_start[k] : side.ban_start[k + 1]]
            )
        self._by_load = problem.on_loads.tocsc()
        self._form = linear_form(
            problem, problem.base, problem.most, envelope(problem, vertices(problem, 0 * problem.base, problem.most))
        )

    def program(
        self,
        allowed: Bools,
        lower: Floats,
        upper: Floats,
        linked: Bools | None = None,
        cuts: Sequence[FlowCut] = (),
        whole: bool = False,
    ) -> Program:
        """Its columns are the `allowed` flows and then the variables. The `linked` flows get linking rows."""
        problem, graph, form, given = self._problem, self._problem.layout.graph, self._form, self._form.program
        flow, dart = np.nonzero(allowed)
        count, columns, extra = len(flow), np.arange(len(flow)), len(given.cost) - len(lower)
        usage = self._by_load[:, self.layer[flow] * graph.arcs + graph.arc[dart]] @ sparse.diags_array(
            self.amount[flow]
        )
        ends = np.append(flow * graph.nodes + graph.tail[dart], flow * graph.nodes + graph.head[dart])
        conserved = sparse.csr_array(
            (np.repeat([1.0, -1.0], count), (ends, np.tile(columns, 2))), (self.supply.size, count)
        )
        kept = np.flatnonzero((np.diff(conserved.indptr) > 0) | (self.supply.ravel() != 0))
        on_flows, on_variables = self._linking(flow, dart, allowed & False if linked is None else linked, lower)
        on_variables.resize((on_variables.shape[0], len(given.cost)))
        in_cuts = self.rows_of_cuts(allowed, cuts)
        blocks = [
            [form.entries(usage), given.matrix],
            [conserved[kept], None],
            [on_flows, on_variables],
            [in_cuts[:, :count], in_cuts[:, count:]],
        ]
        links, supply = on_flows.shape[0], self.supply.ravel()[kept]
        program = Program(
            np.append(form.cost @ usage, given.cost),
            np.concatenate([np.zeros(count), lower, given.lower[len(lower) :]]),
            np.concatenate([np.ones(count), upper, given.upper[len(lower) :]]),
            np.concatenate([self.whole[flow] & whole, problem.variables.integer, np.zeros(extra, bool)]),
            sparse.block_array(blocks, format="csr"),
            np.concatenate([given.row_lower, supply, np.full(links, -math.inf), [cut.least for cut in cuts]]),
            np.concatenate([given.row_upper, supply, np.zeros(links), np.full(len(cuts), math.inf)]),
            problem.constant + float(form.cost @ problem.base),
        )
        program.matrix.eliminate_zeros()
        return program

    def rows_of_cuts(self, allowed: Bools, cuts: Sequence[FlowCut]) -> sparse.csr_array:
        """Their coefficients on the columns of the program."""
        count, column = np.count_nonzero(allowed), np.cumsum(allowed).reshape(allowed.shape) - 1
        columns, coefficients = [np.zeros(0, np.int64)], [np.zeros(0)]
        for cut in cuts:
            kept, variables = allowed[cut.flow, cut.dart], np.flatnonzero(cut.on_variables)
            columns.append(np.append(column[cut.flow, cut.dart][kept], count + variables))
            coefficients.append(np.append(cut.weights[kept], cut.on_variables[variables]))
        entries = np.concatenate(coefficients), np.concatenate(columns), np.cumsum([len(each) for each in columns])
        return sparse.csr_array(entries, (len(cuts), count + len(self._form.program.cost))).sorted_indices()

    def open_darts(self, upper: Floats) -> Bools:
        """The usable darts of each flow that can have capacity, with the variables at most `upper`."""
        if self._purchases is None:
            return self.usable
        graph, (row, _, given, sizes) = self._problem.layout.graph, self._purchases
        has_room = np.append(given + sizes @ np.minimum(upper, 1e30) > 0, True)[row].reshape(-1, graph.arcs)
        return self.usable & has_room[:, graph.arc][self.layer]

    def needs(self, plan: Plan) -> Bools:
        """The variables in the rows of the arcs that a plan loads."""
        assert self._purchases is not None
        graph, (flow, dart) = self._problem.layout.graph, np.nonzero(plan.flows > 1e-10)
        rows = self._purchases.row[self.layer[flow] * graph.arcs + graph.arc[dart]]
        return np.bincount(self._purchases.sizes[np.unique(rows[rows >= 0])].indices, minlength=len(plan.variables)) > 0

    def plan(self, allowed: Bools, values: Floats, value: float) -> Plan:
        flows, count = np.zeros(allowed.shape), np.count_nonzero(allowed)
        flows[allowed] = values[:count]
        return Plan(value, flows, values[count:][: len(self._problem.variables.cost)])

    def start(self, allowed: Bools, plan: Plan, program: Program) -> Floats:
        known = np.append(plan.flows[allowed], plan.variables)
        return np.append(known, np.full(len(program.cost) - len(known), math.nan))

    def flows_of(self, shares: Sequence[Share]) -> Floats:
        flows, demands = np.zeros(self.usable.shape), self._problem.demands
        flow_of = dict(zip(self._own.tolist(), self._flow_of.tolist(), strict=True))
        for k, path, share in shares:
            if k in flow_of:
                flows[flow_of[k], list(path)] += share * demands.amount[k] / self.amount[flow_of[k]]
        return flows

    def shares(self, plan: Plan) -> list[Share]:
        """The paths of the demands that have flows, the largest first so that they split least."""
        demands, graph, shares = self._problem.demands, self._problem.layout.graph, []
        left = [RemainingFlow(graph, {d: row[d] for d in np.flatnonzero(row > 1e-12).tolist()}) for row in plan.flows]
        for i in np.argsort(-demands.amount[self._own], kind="stable").tolist():
            k, c = int(self._own[i]), self._flow_of[i]
            paths = left[c].take(int(demands.source[k]), int(demands.target[k]), demands.amount[k] / self.amount[c])
            shares += [Share(k, path, part / sum(paths.values())) for path, part in paths.items()]
        return shares

    def _linking(
        self, flow: np.ndarray, dart: np.ndarray, linked: Bools, lower: Floats
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        r"""A flow of amount d needs something bought: :math:`x \le \sum_j \min(1, s_j / d) \, y_j`.

        It passes the rows that need the same purchase only once, so their flows share one inequality.
        """
        graph, width = self._problem.layout.graph, len(lower)
        if self._purchases is None or not linked.any():
            return sparse.csr_array((0, len(flow))), sparse.csr_array((0, width))
        rows, rate, given, sizes = self._purchases
        load = self.layer[flow] * graph.arcs + graph.arc[dart]
        is_needed = np.append(
            (given <= 0) & (sizes @ lower == 0) & (sizes @ ~self._problem.variables.integer == 0), False
        )
        own = np.flatnonzero(linked[flow, dart] & is_needed[rows[load]])
        ends = np.sort([graph.tail[dart[own]], graph.head[dart[own]]], axis=0)
        bought = sizes @ np.random.default_rng(0).random(width)  # equal for rows that buy the same
        keys = np.column_stack([flow[own], *ends, bought[rows[load[own]]], rate[load[own]]])
        _, first, row = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        first = own[first]
        needs = (
            sparse.diags_array(1 / (rate[load[first]] * self.amount[flow[first]])) @ sizes[rows[load[first]]]
        ).tocsr()
        needs.data = -np.minimum(needs.data, 1.0)
        return sparse.csr_array((np.ones(len(own)), (row.ravel(), own)), (len(first), len(flow))), needs
