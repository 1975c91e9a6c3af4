"""The search over a horizon, as Python sees it."""

import math
import time
from collections.abc import Sequence

import numpy as np

from flowdsl.network.graph import Path
from flowdsl.solvers.compiled.periods import Horizon
from flowdsl.solvers.local_search.periods import moves
from flowdsl.solvers.local_search.periods.board import TOLL, make_board
from flowdsl.solvers.runtime.pace import Pace

Sequences = Sequence[Sequence[Path | None]]  # by period and demand; None where a demand is not sent

HOPS = 40  # that the search first makes room for on a large network
FIRST_SWEEPS, GROWTH, MOST_SWEEPS = 12, 2.5, 3000  # over all demands, in an episode
STEERING = 0.7  # how far into an episode the top prices start to move,
EXACT = 0.93  # and moves to be judged by the true objective


class HorizonSearch:
    """An anytime search in episodes. In each the walls go from soft to sharp, so routes first settle as if split.

    The episodes depend on counts of moves alone, unless `finish_by`, a `time.monotonic()`, asks the last to end then.
    """

    def __init__(self, horizon: Horizon, seed: int = 0, start: Sequences | None = None) -> None:
        timeline = self._timeline = horizon.timeline
        self._sweeps = FIRST_SWEEPS / GROWTH
        self._random, self.finish_by = np.random.default_rng(seed), math.inf
        self.lower_bound = float(horizon.least_changes[0].sum())
        sent = timeline.amount[timeline.amount > 0]
        self._amount = float(sent.mean()) if len(sent) else 1.0
        small = timeline.amount.size * timeline.graph.nodes < 1e7
        longest = max((len(path or ()) for paths in start or () for path in paths), default=0)
        for hops in ([] if small else [max(HOPS, longest)]) + [timeline.graph.nodes]:
            self._board = make_board(horizon, seed, hops)
            self._place(horizon, start)
            if math.isfinite(self._board.run.paid):
                break
        self._pace, self._order = Pace(), np.zeros(0, np.int64)
        self._length, self._seconds_per_move = 0.0, 0.0
        self._first_top = self._board.top.copy()

    @property
    def iterations(self) -> int:
        return int(self._board.run.iteration)

    @property
    def best_value(self) -> float:
        """The goal's value at `best_paths()`. It is infinite until some routing has kept within the limits."""
        return float(self._board.run.best_value)

    @property
    def finished(self) -> bool:
        return self.best_value <= self.lower_bound * (1 + 1e-9) or not self._timeline.demands

    def advance(self, iterations: int | None = None, deadline: float = math.inf) -> None:
        """Try that many more moves, or fewer if the search finishes or `time.monotonic()` reaches `deadline`."""
        count = self._timeline.demands
        until = math.inf if iterations is None else self.iterations + iterations
        while self.iterations < until and not self.finished and (now := time.monotonic()) < deadline:
            if not len(self._order):
                self._next_sweeps(now)
            order, self._order = np.split(self._order, [int(min(self._pace.moves, until - self.iterations))])
            moves.iterate(self._board, order, True, max(1, count // 4))
            seconds = time.monotonic() - now
            self._seconds_per_move += (seconds / len(order) - self._seconds_per_move) * min(1, len(order) / 5000)
            self._pace.learn(len(order), seconds)

    def best_paths(self) -> Sequences:
        """While no routing is feasible, the present ones."""
        board, timeline, which = self._board, self._timeline, int(self.best_value < math.inf)
        sequences = []
        for t in range(timeline.periods):
            sizes = board.sizes[which, :, t]
            darts, stays = (
                board.darts[which, :, t, : sizes.max(initial=0)],
                timeline.source[:, t] == timeline.target[:, t],
            )
            rows = zip(darts.tolist(), sizes.tolist(), stays.tolist(), strict=True)
            sequences.append([tuple(path[:size]) if size or still else None for path, size, still in rows])
        return sequences

    def _place(self, horizon: Horizon, start: Sequences | None) -> None:
        board, run, count = self._board, self._board.run, self._timeline.demands
        changes, steepest = horizon.change[horizon.change > 0], horizon.hinges[..., 1].sum(axis=1)
        rejections = horizon.absent[np.isfinite(horizon.absent) & (horizon.absent > 0)]
        prices = [each.mean() / self._amount for each in (changes, rejections) if len(each)]
        run.typical_price = 0.2 * (prices[0] if prices else steepest.max() or 1.0)
        board.top[:] = np.minimum(steepest, 2.5 * run.typical_price)
        self._cool(0.0)
        moves.adjust(board)
        if start is None:
            moves.iterate(board, np.argsort(-self._timeline.amount.sum(axis=1), kind="stable"), False, count + 1)
        for t, paths in enumerate(start or ()):
            for k, path in enumerate(paths):
                board.darts[0, k, t, : len(path or ())], board.sizes[0, k, t] = path or (), len(path or ())
        board.changed[0], board.changed[1], run.changed, run.iteration = np.arange(count), 1, count, 0
        moves.recount(board)
        moves.record(board)
        if len(board.curves.terms) and not prices and board.load.any():
            run.typical_price = min(run.paid / board.load.sum(), 1e300) or 1.0

    def _next_sweeps(self, now: float) -> None:
        """Set the walls for how far the episode has come, and draw the order of the next few hundred moves."""
        count = self._timeline.demands
        if not self._length or self._progress(now) >= 1:
            self._begin_episode(now)
        self._cool(self._progress(now))
        self._order = np.concatenate([self._random.permutation(count) for _ in range(1 + 50 // count)])

    def _progress(self, now: float) -> float:
        if self._length == math.inf:
            return (now - self._began_at) / max(self._ends_at - self._began_at, 1e-9)
        return (self.iterations - self._began) / self._length

    def _begin_episode(self, now: float) -> None:
        board = self._board
        if self._length:  # the last episode has shown what a unit of overflow is worth
            self._first_top = np.sqrt(self._first_top * np.maximum(board.top, np.median(board.top) / 2))
            board.walls[0, TOLL] *= np.minimum(1.0, self._first_top / np.maximum(board.top, 1e-300))[:, None]
            board.top[:] = self._first_top
        moves.recount(board)
        self._sweeps = min(MOST_SWEEPS, self._sweeps * GROWTH)
        self._began, self._began_at, self._ends_at = self.iterations, now, self.finish_by
        self._length = self._sweeps * max(self._timeline.demands, 50)
        needed = self._length * self._seconds_per_move
        if 0.1 < self.finish_by - now < needed * (1 + min(MOST_SWEEPS / self._sweeps, GROWTH) * 1.5):
            self._length, self._sweeps = math.inf, self._sweeps * (self.finish_by - now) / needed

    def _cool(self, progress: float) -> None:
        run, share = self._board.run, min(1.0, progress / EXACT)

        def between(first: float, last: float) -> float:
            return float(first * (last / first) ** share)

        run.blur, run.step = self._amount * between(5, 0.02), between(0.5, 0.05)
        run.hop_toll = run.typical_price * between(0.05, 0.01) * (not len(self._board.curves.terms) or 1e-3)
        run.exact = progress >= EXACT
        run.noise = 1.0 if run.exact else (1 - share) * bool(len(self._board.curves.terms))
        run.top_step = 0.0 if progress < STEERING else min(0.5, 0.6 / math.sqrt(self._sweeps))
