"""The conditions and actions in the table of `auto`. Those that need compiled kernels load them when they run."""

from __future__ import annotations

import math
import time
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from flowdsl._util.collector import collector_paused
from flowdsl._util.errors import Unsupported
from flowdsl._util.machine import cores
from flowdsl.costs import Smooth
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.models.formulation import Formulation, generates, has_curves
from flowdsl.network.layer import Paths
from flowdsl.results.solution import STAGES_NOTE
from flowdsl.solvers.bounds.parameters import MOST_CELLS
from flowdsl.solvers.compiled import sizes
from flowdsl.solvers.compiled.features import Feature, compiled_features
from flowdsl.solvers.methods.catalogue import METHODS
from flowdsl.solvers.methods.direct import direct
from flowdsl.solvers.methods.formulation_choice import choose_formulation, has_other_integers
from flowdsl.solvers.methods.parameters import (
    ENGINEERED,
    FEW,
    FINEST,
    FIRST_MOVES,
    MOST_IN_MASTER,
    PROVING,
    SECONDS_PER_ENTRY,
    SMALL_LP,
    TINY,
)
from flowdsl.solvers.prices import prices_of_multipliers
from flowdsl.solvers.run import Run
from flowdsl.solvers.runtime.compiling import WORKER

if TYPE_CHECKING:
    from flowdsl.solvers.bounds.path_relaxation import Relaxed
    from flowdsl.solvers.local_search.negotiation import Negotiation
    from flowdsl.solvers.local_search.searcher import Searcher
    from flowdsl.solvers.paths.subproblem import Routed

SLOW = {
    Feature.UNCOMPILED: "is hidden from the search and the bounds, so only an exact method is sure to honour it",
    Feature.VARIABLES: "has variables with no recognised structure, so the search is slower and the bound may be weak",
}


class Stages:
    """Holds what one stage leaves for the next."""

    def __init__(self, run: Run) -> None:
        self._run, self._problem, self._tracker = run, run.problem, run.tracker
        self._chooses = run.formulation is None and not run.relax
        self._searcher: Searcher | None = None
        self._relaxed: Relaxed | None = None
        self._start: Paths | None = None  # for the search
        self._recent: list[Routed] = []
        self._flat = self._bounded = False  # whether split flow costs nothing, and whether it has been tried
        self._designed = False
        self._held_bound = -math.inf
        self._stalled = False  # whether the path relaxation ran out of time without raising the bound
        if run.formulation is not None and not self._problem.timed:
            choose_formulation(run)  # which refuses at once what cannot be built

    def title(self, name: str) -> str:
        if name != "exact method" or self._problem.timed:
            return name
        return f"{'branch-and-price' if self._generates else 'direct'} on {self._formulation.name}"

    def second_core(self) -> Searcher | None:
        """The search, if there is a core for it."""
        searcher = self._searcher
        is_free = (self._run.threads or cores()) > 1 and not WORKER.is_busy
        return searcher if searcher and not searcher.finished and is_free else None

    def route_meanwhile(self) -> None:
        """While a kernel is being compiled."""
        if self._is_large and self._negotiation.is_useful:
            self._negotiation.step()
        else:
            time.sleep(0.02)

    def finish(self) -> None:
        self._tracker.prove(self._held_bound)

    # Conditions.

    def has_memory(self) -> bool:
        memory = self._run.memory
        return self._chooses and memory is not None and memory.recall(self._problem.layers) is not None

    def has_makespan(self) -> bool:
        if not self._is_over_time:
            return False
        from flowdsl.solvers.methods import timed

        return timed.horizon_search(self._run) is not None

    def is_timed_custom(self) -> bool:
        if not self._is_over_time:
            return False
        from flowdsl.solvers.methods import timed

        return not timed.has_only_capacities(self._problem) and not timed.is_small(self._run)

    def is_delayed(self) -> bool:
        return self.has_makespan() and self.is_timed_custom()

    def is_smooth(self) -> bool:
        curved = any(isinstance(curve, Smooth) for block in self._problem.costs for curve in block.curves)
        if not curved or METHODS.find("gradient-projection").obstacle(self._run):
            return False
        return bool(self._run.compiled().curves.smooth.any())

    def is_engineered(self) -> bool:
        run = self._run
        if not (self._chooses and self._is_large and self._is_continuous) or run.demands < ENGINEERED:
            return False
        from flowdsl.solvers.bounds.equilibrium.engineering import engineering_goal

        return self._tracker.gap >= FINEST and not run.wants_duals and engineering_goal(run.compiled()) is not None

    def is_searched(self) -> bool:
        """This compiles the problem, so that the search has all of its own share of the time."""
        fits = self._is_large and not self._is_continuous and not self._problem.has_tunnels
        return fits and self._run.compiled(for_search=True) is not None

    def has_no_solution(self) -> bool:
        return self._chooses and self._searcher is not None and self._run.best is None

    def is_design(self) -> bool:
        if not (self._chooses and self.is_searched() and self._run.solver.integer and self._run.solver.duals):
            return False
        from flowdsl.solvers.design.schedule import is_design

        return math.isfinite(self._tracker.time_left) and is_design(self._run.compiled())

    def suits_patterns(self) -> bool:
        return (
            self.has_patterns() and self._tracker.gap >= FINEST and not METHODS.find("lagrangian").obstacle(self._run)
        )

    def has_quick_bound(self) -> bool:
        if not (self._chooses and self.is_searched()):
            return False
        from flowdsl.solvers.bounds.volume import can_use_volume

        return can_use_volume(self._run.compiled())

    def suits_master(self) -> bool:
        """A linear program goes to an exact method at once, unless it has many rows on flows."""
        if not (self._chooses and self._is_large and self._run.solver.duals) or self._flat:
            return False
        if self._is_continuous and len(self._problem.rows.column) <= SMALL_LP:
            return False
        compiled = self._run.compiled()
        return not compiled.changes and len(compiled.demands.amount) <= MOST_IN_MASTER

    def has_relaxation(self) -> bool:
        return self._relaxed is not None and not self._is_continuous

    def has_patterns(self) -> bool:
        """That bound leaves out all but the arcs, so the rest must not be able to lower the objective."""
        if not (self._chooses and self.is_searched() and len(self._problem.layers) == 1):
            return False
        compiled, arcs = self._run.compiled(for_search=True), slice(self._problem.layers[0].graph.arcs)
        unfit = {Feature.APPROXIMATE, Feature.NONCONVEX, Feature.MIXED_CURVES} & compiled_features(compiled).keys()
        curves = compiled.curves
        bends = (curves.smooth | (curves.breakpoints > 1) | (curves.is_hinge & (curves.linear > 0)))[arcs]
        required = compiled.demands.whole.all() and np.isinf(compiled.demands.rejection).all()
        fits = self._run.demands * compiled.arcs <= MOST_CELLS
        return bool(fits and required and bends.any() and not unfit and compiled.is_bounded_by_arcs)

    def has_integers(self) -> bool:
        if not self.has_relaxation() or not self._run.solver.integer:
            return False
        from flowdsl.solvers.design.schedule import can_bound

        return bool(self._run.compiled().variables.integer.any()) and can_bound(self._run.compiled())

    def can_branch(self) -> bool:
        if not self.has_relaxation() or self.has_integers() or self._stalled:
            return False
        compiled = self._run.compiled()
        branches = compiled.demands.whole.any() or compiled.variables.integer.any()
        return bool(branches and compiled.is_relaxation and not compiled.curves.smooth.any())

    def may_be_proven(self) -> bool:
        """It is not, if the search sees the whole model, and branching is too slow to add to the bound."""
        if not self._chooses or self._run.best is None or math.isinf(self._tracker.time_left) or not self._is_large:
            return True
        if self._designed and self._run.demands > FEW:
            return False
        if len(self._problem.rows.column) * SECONDS_PER_ENTRY > self._tracker.time_left / 3:
            return False
        compiled = self._run.compiled()
        if not compiled.is_exact or not compiled.demands.whole.all() or not self._generates:
            return True
        if compiled.changes:
            return len(compiled.demands.amount) <= 5 * PROVING
        return len(compiled.demands.amount) <= PROVING or not self._bounded

    # Actions.

    def resume(self) -> None:
        from flowdsl.solvers.persistent.resume import resume

        assert self._run.memory is not None
        self._start = resume(self._run, self._run.memory, self._is_continuous)

    def search_horizon(self) -> None:
        from flowdsl.solvers.methods import timed

        timed.search_horizon(self._run)

    def search_over_time(self) -> None:
        from flowdsl.solvers.methods import timed

        timed.search_candidates(self._run)

    def bisect_deadline(self) -> None:
        from flowdsl.solvers.methods import timed

        timed.bisect_deadline(self._run)

    def project_gradient(self) -> None:
        METHODS.find("gradient-projection")(self._run)

    def engineer(self) -> None:
        """Where a master can hold the demands, it keeps half of the time for that."""
        from flowdsl.solvers.bounds.equilibrium.engineering import Engineering, engineering_goal

        run, compiled, tracker = self._run, self._run.compiled(), self._tracker
        run.begin("traffic engineering")
        goal = engineering_goal(compiled)
        assert goal is not None
        method = Engineering(compiled, goal, tracker)
        try:
            with tracker.within(tracker.time_left / (2 if run.demands <= MOST_IN_MASTER / 5 else 1)):
                method.run()
        finally:
            if method.value < math.inf:
                with collector_paused():
                    run.offer(compiled.shares(method.shares()))
        if tracker.closed:
            run.prices = prices_of_multipliers(run, method.prices())
        if run.best is not None and run.demands > MOST_IN_MASTER / 5 and not tracker.closed:
            tracker.stop("time_limit")

    def search_first(self) -> None:
        from flowdsl.solvers.local_search.searcher import Searcher

        self._name_slow_parts()
        self._run.begin("reroute")
        self._run.round_bounds()
        self._searcher = Searcher(self._run, self._run.settings.seed, self._start)
        self._bound_groups()
        self._searcher.search(FIRST_MOVES * len(self._run.compiled().demands.amount) / self._periods)

    def _bound_groups(self) -> None:
        """The search's own bound ignores the rows that tie demands together. One round of pricing does not."""
        from flowdsl.solvers.bounds.volume import Volume

        if Feature.GROUPS in compiled_features(self._run.compiled()) and self.has_quick_bound():
            Volume(self._run.compiled(), self._tracker).run(rounds=1)

    def check_limits(self) -> None:
        from flowdsl.solvers.bounds.equilibrium.least_overflow import must_overflow

        self._run.begin("feasibility check")
        if must_overflow(self._run.compiled(), self._tracker):
            self._tracker.prove(math.inf)

    def design(self) -> None:
        from flowdsl.solvers.design.schedule import design
        from flowdsl.solvers.local_search.searcher import Searcher

        self._run.begin("network design")
        design(self._run)
        if self._run.best is not None and not self._run.splittable and not self._tracker.done:
            self._flat = self._bounded = self._designed = True  # its bound is at least that of paths
            self._searcher = Searcher(self._run, self._run.settings.seed + 2)

    def close_by_patterns(self, node_limit: float = math.inf) -> None:
        from flowdsl.solvers.methods.lagrangian import branch_on_patterns

        branch_on_patterns(self._run, node_limit)

    def bound_by_patterns(self) -> None:
        with self._tracker.within(math.inf):  # so that the limit on nodes ends only this stage
            self.close_by_patterns(node_limit=1)

    def bound_quickly(self) -> None:
        from flowdsl.solvers.bounds.equilibrium.estimate import Estimate, can_estimate
        from flowdsl.solvers.bounds.equilibrium.least_overflow import overflow_multipliers
        from flowdsl.solvers.bounds.volume import Volume

        self._run.begin("Lagrangian bound")
        compiled = self._run.compiled()
        only_overflow = (
            can_estimate(compiled) and not compiled.curves.linear.any() and compiled.resources == compiled.arcs
        )
        if only_overflow and (compiled.curves.is_hinge.any() or len(compiled.pools.limit)):
            (estimate := Estimate(compiled, self._tracker)).run(to_the_end=False)
            self._flat = self._bounded = not estimate.bound and self._run.best is not None
        else:
            volume = Volume(compiled, self._tracker)
            if len(compiled.layers) > 1 and len(compiled.pools.limit) and not compiled.curves.linear.any():
                with self._tracker.within(self._tracker.time_left / 2):
                    multipliers = overflow_multipliers(compiled, self._tracker)
                if multipliers.any():  # the volume algorithm is slow to reach prices as high as that of overflow
                    volume.try_multipliers(multipliers)
            volume.run()
            self._recent = list(volume.recent)

    def relax_paths(self) -> None:
        from flowdsl.solvers.bounds.path_relaxation import relax_paths

        run, compiled = self._run, self._run.compiled()
        run.begin("path relaxation")
        self._bounded = True
        start = run.best_paths() or (self._searcher.paths() if self._searcher else None)
        # A linear program is to end in an exact method, which gives the prices of its rows.
        before = self._tracker.bound
        self._relaxed, self._held_bound = relax_paths(run, start, self._recent, proving=not self._is_continuous)
        self._stalled = not self._tracker.time_left and self._held_bound <= before
        if not self._is_continuous:
            self.finish()
        if self._relaxed and any(layer.paths != 1 for layer in compiled.layers):
            run.offer(compiled.shares(self._relaxed.shares(compiled)))

    def search_from_relaxation(self) -> None:
        from flowdsl.solvers.local_search.searcher import Searcher, improve_with_solver

        run, relaxed, seed = self._run, self._relaxed, self._run.settings.seed + 1
        assert relaxed is not None
        if self._searcher is None:
            return improve_with_solver(run, seed, relaxed.rounded(run.compiled()), relaxed)
        run.begin("reroute")
        searcher = Searcher(run, seed, relaxed.rounded(run.compiled()), relaxed)
        searcher.search(FIRST_MOVES / 10 * run.demands)
        with self._tracker.within(self._tracker.time_left / 3):
            improve_with_solver(run, seed, searcher.paths(), relaxed)
        searcher.search(FIRST_MOVES * run.demands)
        self._searcher = min(searcher, self._searcher, key=lambda each: each.best_value)
        self._searcher.relaxed = relaxed

    def bound_by_cuts(self) -> None:
        from flowdsl.solvers.design.schedule import bound_by_flows

        with self._tracker.within(self._tracker.time_left / 3):
            self.branch(node_limit=1)
        if not self._tracker.done:
            self._run.begin("split flow")
            bound_by_flows(self._run)

    def branch(self, node_limit: int | None = None) -> None:
        from flowdsl.solvers.bounds.path_relaxation import PathRelaxation

        run, relaxed = self._run, self._relaxed
        assert relaxed is not None
        run.begin("branch-and-price")
        relaxation = PathRelaxation(run, run.compiled(), relaxed.rounded(run.compiled()))
        relaxation.branch(relaxed.columns(), self._search_from_node, node_limit)

    def prove(self) -> None:
        run, tracker = self._run, self._tracker
        if self._problem.timed:
            from flowdsl.solvers.methods import timed

            return timed.exactly(run)
        share = 1.0
        if self.is_searched() and run.compiled().is_exact and not self.second_core() and run.best is not None:
            share = (
                0.7
                if run.demands <= PROVING or not run.compiled().demands.whole.all()
                else 0.3
                if self._generates
                else 0.5
            )
        with tracker.within(share * tracker.time_left if share < 1 or self.is_searched() else math.inf):
            try:
                if self._generates:
                    METHODS.find("branch-and-price")(run, formulation=self._formulation)
                else:
                    direct(run, self._formulation)
            except Unsupported as error:
                if run.best is None or not self._chooses:
                    raise
                run.note(f"No exact method could go on from this solution: {error}")

    def search_on(self) -> None:
        assert self._searcher is not None
        self._run.begin("reroute")
        self._searcher.search(math.inf if self._tracker.time_left < math.inf else FIRST_MOVES * self._run.demands)

    def _name_slow_parts(self) -> None:
        features = compiled_features(self._run.compiled(for_search=True))
        for feature, consequence in SLOW.items():
            if part := features.get(feature):
                self._run.note(f"{STAGES_NOTE}some may be slow. {part[0].upper()}{part[1:]} {consequence}.")

    def _search_from_node(self, relaxed: Relaxed) -> None:
        from flowdsl.solvers.local_search.proposals import search_from

        if self._tracker.nodes and self._searcher:
            search_from(self._run, relaxed.rounded(self._run.compiled()))

    # Facts about the model.

    @cached_property
    def _is_large(self) -> bool:
        """Whether the compiled methods are worth loading."""
        static = not self._problem.timed and not self._run.relax
        return static and sizes.variables(self._problem, FORMULATIONS.find("arc-node")) > TINY

    @property
    def _is_over_time(self) -> bool:
        return self._problem.timed and self._chooses and not self._problem.nonlinear_parts

    @cached_property
    def _is_continuous(self) -> bool:
        return self._run.splittable and not has_other_integers(self._run)

    @cached_property
    def _negotiation(self) -> Negotiation:
        from flowdsl.solvers.local_search.negotiation import Negotiation

        return Negotiation(self._run)

    @cached_property
    def _formulation(self) -> Formulation:
        return choose_formulation(self._run)

    @property
    def _generates(self) -> bool:
        run = self._run
        can_generate = run.solver.duals and not self._problem.nonlinear_parts and run.options.get("candidates") is None
        if self._problem.has_tunnels and self._formulation.name == "path" and not has_curves(self._problem):
            can_generate &= not all(layer.tunnelled.all() for layer in self._problem.layers)
        return can_generate and generates(self._formulation, self._problem)

    @property
    def _periods(self) -> int:
        """Those that one move spans."""
        return len(self._problem.routings[0].layers) if self._run.compiled().changes else 1
