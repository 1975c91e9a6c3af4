"""Whether some demands have paths on which they all arrive within a horizon: a MIP without time, and cuts."""

import math

import numpy as np
from scipy import sparse

from flowdsl.network.graph import Floats
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.backends.safeguards import solve_program
from flowdsl.solvers.over_time import parameters
from flowdsl.solvers.over_time.bounds import least_volume
from flowdsl.solvers.over_time.schedule import Candidate, Schedule, ScheduleLP
from flowdsl.solvers.paths.timed import TimedNetwork
from flowdsl.solvers.run import Run
from flowdsl.solvers.runtime.tracker import OutOfTime

SLACK = 1e-7  # by which every cut is loosened, for rounding


class TooManyPaths(Exception):
    """They cannot all be listed."""


class BendersMaster:
    r"""Path p has a share x and a binary z, of which a demand may set k.

    .. math:: \sigma x_p \le u_p (T - l_p + 1) z_p

    A path enters an arc within a window of steps, and the paths whose windows lie in an interval share that interval's
    capacity. Paths that pass this test but have no schedule give a Benders cut.
    """

    def __init__(self, run: Run, network: TimedNetwork, horizon: int) -> None:
        self._run, self._network, self._horizon = run, network, horizon
        self.demands: list[int] = []
        self._candidates: list[Candidate] = []
        self._entries = np.zeros((4, 0), np.int64)  # each path, arc, first step and last step
        self._windows: dict[tuple[int, int, int], None] = {}
        self._cuts: list[tuple[Floats, Floats, float]] = []  # on x and on z, of the paths listed at the time

    def include(self, k: int) -> None:
        network, horizon = self._network, self._horizon
        least, most = least_volume(network, k, horizon), parameters.BENDERS_PATHS
        found, complete = network.largest_paths(k, horizon, most, least)
        if not complete or len(found) == most or len(self._candidates) + len(found) > 5 * most:
            raise TooManyPaths
        entries = [self._entries]
        for j, (_, path) in enumerate(found, len(self._candidates)):
            arcs, offsets, length, _ = network.timed_path(k, path)
            entries.append(np.array([np.full(len(arcs), j), arcs, offsets, offsets + horizon - length]))
        self._entries = np.concatenate(entries, axis=1)
        self._candidates += [(k, path) for _, path in found]
        self.demands.append(k)

    def solve(self, rounds: int) -> tuple[bool | None, list[Candidate]]:
        """Whether there are such paths, or None if that many MIPs did not tell; and the last paths tried."""
        if {k for k, _ in self._candidates} != set(self.demands):
            return False, []
        candidates: list[Candidate] = []
        for _ in range(rounds):
            while (values := self._solve(integer=False)) is not None and self._add_windows(values):
                pass
            if values is None or (values := self._solve(integer=True)) is None:
                return False, []
            self._add_windows(values)
            candidates = [self._candidates[j] for j in np.flatnonzero(values[len(self._candidates) :] > 0.5).tolist()]
            lp = ScheduleLP(self._run, self._network, self._horizon, self.demands)
            lp.choose(candidates)
            if not (schedule := lp.solve()).unmet:
                return True, candidates
            self._add_cuts(schedule, set(candidates))
        return None, candidates

    def _solve(self, integer: bool) -> Floats | None:
        run, network, count = self._run, self._network, len(self._candidates)
        owners = np.array([self.demands.index(k) for k, _ in self._candidates])
        amounts = network.amount[self.demands][owners]
        volumes = np.array([network.timed_path(*each).volume(self._horizon) for each in self._candidates]) / amounts
        members = sparse.csr_array((np.ones(count), (owners, np.arange(count))))
        paths, arcs, first, last = self._entries
        by_arc = np.argsort(arcs, kind="stable")
        starts = np.searchsorted(arcs[by_arc], np.arange(network.graph.arcs + 1))
        inside, rooms = [], []
        for a, start, end in self._windows:
            own = by_arc[starts[a] : starts[a + 1]]
            inside.append(paths[own[(first[own] >= start) & (last[own] <= end)]])
            rooms.append(network.capacity[a] * (end - start + 1))
        columns, sizes = np.concatenate([np.zeros(0, np.int64), *inside]), [len(own) for own in inside]
        shares = amounts[columns] / np.repeat(rooms, sizes)
        windows = sparse.csr_array((shares, columns, np.cumsum([0, *sizes])), (len(inside), count))
        cuts = [np.zeros((len(self._cuts), count)) for _ in range(2)]
        for i, (on_x, on_z, _) in enumerate(self._cuts):
            cuts[0][i, : len(on_x)], cuts[1][i, : len(on_z)] = on_x, on_z

        limit = network.layer.paths or count
        links = [sparse.eye_array(count), sparse.diags_array(-np.minimum(volumes * (1 + SLACK), 1.0))]
        blocks = [[members, None], [None, members], links, [windows, None], [*map(sparse.csr_array, cuts)]]
        heights = [len(self.demands), len(self.demands), count, len(inside)]
        lower = np.repeat([1, -math.inf, 0 if limit == 1 else -math.inf, -math.inf], heights)
        upper = np.repeat([1, limit, 0, 1 + SLACK], heights)
        program = Program(
            np.append(1 / volumes, np.zeros(count)),  # roomy paths are the likeliest to have a schedule
            np.zeros(2 * count),
            np.ones(2 * count),
            np.repeat([False, integer], count),
            sparse.block_array(blocks, format="csr"),
            np.append(lower, np.full(len(self._cuts), -math.inf)),
            np.append(upper, [cut[2] for cut in self._cuts]),
        )
        answer = solve_program(program, run.solver, run.settings, run.tracker, gap=0.9)
        run.tracker.nodes += integer
        if answer.ending == "interrupted":
            run.tracker.stop("interrupt")
        if answer.values is None and answer.ending != "infeasible":
            raise OutOfTime
        return answer.values

    def _add_windows(self, values: Floats) -> bool:
        """Add the most overfilled interval of each arc, and say whether there were any."""
        network, known = self._network, len(self._windows)
        paths, arcs, first, last = self._entries[:, values[self._entries[0]] > 1e-9]
        volumes = values[paths] * network.amount[[self._candidates[j][0] for j in paths.tolist()]]
        for a in np.unique(arcs[network.capacity[arcs] < math.inf]).tolist():
            own = arcs == a
            starts, ends = np.unique(first[own]), np.unique(last[own])
            held = ((first[own] >= starts[:, None]) * volumes[own]) @ (last[own][:, None] <= ends)
            use = held / (network.capacity[a] * np.maximum(ends - starts[:, None] + 1, 1))
            if use.max() > 1 + 1e-5:
                i, j = np.unravel_index(use.argmax(), use.shape)
                self._windows[a, int(starts[i]), int(ends[j])] = None
        return len(self._windows) > known

    def _add_cuts(self, schedule: Schedule, tried: set[Candidate]) -> None:
        r"""At any arc prices, a schedule pays no more than the capacities are worth.

        For any price :math:`\theta_p`, a path pays at least :math:`\theta_p \sigma x_p`, less its gain at that price if
        it is chosen. A second cut asks for one new path that gains, which rules these paths out whatever the solver's
        tolerances.
        """
        network, count = self._network, len(self._candidates)
        on_x, on_z, helps = np.zeros((3, count))
        sums = schedule.arc_prices.sum(axis=1)
        worth = float(sums[sums > 0] @ network.capacity[sums > 0])
        for j, (k, path) in enumerate(self._candidates):
            own = network.timed_path(k, path)
            costs = own.costs(schedule.arc_prices)
            price = max(schedule.prices[k], costs.min())
            on_x[j], on_z[j] = price * network.amount[k], -own.width * np.maximum(price - costs, 0.0).sum()
            helps[j] = on_z[j] < -1e-9 and (k, path) not in tried
        scale = float(on_x.max())
        on_x, on_z = (np.where(np.abs(part) < 1e-9 * scale, 0.0, part / scale) for part in (on_x, on_z))
        self._cuts.append((on_x, on_z, worth / scale + SLACK))
        self._cuts.append((np.zeros(0), -helps, -1.0))
