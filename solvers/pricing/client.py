"""A routing problem, set up for the driver."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from flowdsl._util.errors import InputError, Unsupported
from flowdsl.models.context import BuildContext, View
from flowdsl.models.formulation import Formulation, Reader
from flowdsl.models.routing.path_master import PathMaster
from flowdsl.models.routing.sequence import write_sequences
from flowdsl.network.graph import Floats, Path
from flowdsl.network.layer import Layer
from flowdsl.network.usage import ROUNDING
from flowdsl.solvers.builder import Builder
from flowdsl.solvers.compiled.cache import arc_limits
from flowdsl.solvers.driver import Cut, Point, Priced, Prices
from flowdsl.solvers.paths.finder import PathFinder
from flowdsl.solvers.pricing.arcs.pricer import ArcPricer
from flowdsl.solvers.pricing.arcs.ties import Ties
from flowdsl.solvers.pricing.paths.covers import Covers
from flowdsl.solvers.pricing.paths.pricer import PathPricer
from flowdsl.solvers.pricing.paths.rules import Split, path_rule
from flowdsl.solvers.pricing.sequences.columns import SequenceColumns
from flowdsl.solvers.pricing.sequences.kept_paths import KeptPaths
from flowdsl.solvers.pricing.sequences.pricer import SequencePricer
from flowdsl.solvers.run import Run, Shares


class PathClient:
    """The master, with a pricer for each routing and period.

    `columns` is "paths" or "trees". `usual` gives some layers a usual path for each demand, as `PathMaster` explains.
    The periods of a routing whose changes count are priced together, by a pricer in `joint`.
    """

    def __init__(
        self,
        run: Run,
        formulation: Formulation,
        columns: str = "paths",
        usual: Mapping[Layer, Sequence[Path]] | None = None,
        pricer: str = "all-in-one",
        most_paths: int = 1000,
    ) -> None:
        if columns not in ("paths", "trees"):
            raise InputError(f"option columns must be 'paths' or 'trees', not {columns!r}")
        self._run, self._trees, self._usual = run, columns == "trees", usual or {}
        self.pricers: list[PathPricer] = []
        self._on_paths = formulation.has_columns
        written = dataclasses.replace(formulation, routing=self._write) if self._on_paths else formulation
        self.builder = Builder(run.problem, written, run.options, relax=run.relax, solver=run.solver, generates=True)
        self.joint: list[SequencePricer] = []
        in_sequences = formulation.routing is write_sequences
        for routing in map(self.builder.copy, run.problem.routings if self._on_paths else ()):
            if (changes := self.builder.changes_of(routing)) or (in_sequences and routing.paths == 1):
                own = [each for each in self.pricers if each.master.view.routing is routing]
                if self._trees:
                    raise Unsupported(
                        f"trees merge demands, which {routing.name} must keep apart. Use columns='paths'."
                    )
                self.joint.append((SequenceColumns if in_sequences else KeptPaths)(own, changes, pricer, most_paths))
        self._single = [each for each in self.pricers if not any(each in joint.pricers for joint in self.joint)]
        self._by_period = self._single if in_sequences else self.pricers  # whose columns are paths
        self.arc_pricers = [ArcPricer(master, number) for number, master in enumerate(self.builder.cost_masters)]
        self._ties = [Ties(arcs, self.pricers) for arcs in self.arc_pricers if arcs.master.kind != "inner"]

    @property
    def all_pricers(self) -> list[Any]:
        return [*self._single, *self.joint, *self.arc_pricers]

    def rules(self, split: Split) -> list[Any]:
        on_sequences = [each.rule for each in self.joint if isinstance(each, SequenceColumns)]
        return [*on_sequences, path_rule(self._by_period, split)]

    def tight_rows(self) -> list[Any]:
        return [pricer.master.block.carried for pricer in self.pricers]

    def lazy_rows(self) -> list[Any]:
        """Rows that most solutions satisfy with room to spare."""
        rows = [pricer.master.block.sent for pricer in self.pricers if pricer.master.usual is not None]
        return rows + self.builder.load_limits()

    def separators(self) -> list[Any]:
        """Of the rows that are too many to list."""
        return [*self._ties, *[self._tangents] * bool(self.builder.tangents)]

    def covers(self) -> list[Covers]:
        """For each set of layers that share their arcs' limits."""
        compiled, sharing = self._run.compiled(), dict[int, list[PathPricer]]()
        for pricer in (each for each in self._by_period if each.layer.paths == 1):
            sharing.setdefault(compiled.first_resource[self._run.problem.layers.index(pricer.layer)], []).append(pricer)
        limits = (arc_limits(self._run.problem, pricers[0].layer, self._run.relax) for pricers in sharing.values())
        return [Covers(*each) for each in zip(sharing.values(), limits, strict=True) if np.isfinite(each[1]).any()]

    def columns_for(self, shares: Shares, prices: Prices) -> Priced:
        parts = [pricer.from_shares(pricer.fitting(shares.get(pricer.layer, ())), prices) for pricer in self._single]
        vertices = [column for joint in self.joint for column in joint.columns_for(shares, prices)]
        vertices += [column for arcs in self.arc_pricers for column in arcs.first_columns()]
        vertices += [column for ties in self._ties for column in ties.columns_for(self._run.best_shares or {})]
        parts.append(Priced(vertices, entries=prices.entries(vertices)))
        entries = sparse.hstack([part.entries for part in parts], format="csc")
        return Priced([column for part in parts for column in part.columns], entries=entries)

    def shares(self, point: Point) -> Shares:
        shares = {pricer.layer: list(pricer.shares(point)) for pricer in self._single}
        return shares | {layer: own for joint in self.joint for layer, own in joint.shares(point).items()}

    def accept(self, point: Point) -> float:
        """Have a solution of the master checked, and return its objective."""
        run, builder, by_layer = self._run, self.builder, self.shares(point)
        for pricer in self.pricers:
            shares = by_layer[pricer.layer]
            whole = pricer.layer.paths == 1 and not run.relax
            pricer.master.shares = (
                [each._replace(share=1.0) for each in shares if each.share > 0.5] if whole else list(shares)
            )
        return offer_point(run, builder, point, everything=not self._on_paths)

    def _tangents(self, point: Point) -> Iterator[Cut]:
        for tangents in self.builder.tangents:
            for row in tangents.missing(point.value, self._run.tangent_precision):
                yield Cut(lower=0, expression=row, tolerance=0)

    def _write(self, block: pyo.Block, view: View, builder: BuildContext) -> Reader:
        layer, run = view.layer, self._run
        group_of = np.arange(layer.demands)
        if self._trees:
            if not can_merge(layer, run.relax) or view.flows_in_use():
                raise Unsupported(
                    f"trees merge the demands of {view.routing.name}, so they need paths=None or relax=True, no "
                    "optional demands and no constraints on flow. Use columns='paths'."
                )
            group_of = np.unique(layer.source, return_inverse=True)[1]
            group_of = group_of if group_of.max(initial=-1) + 1 < layer.demands else np.arange(layer.demands)
        master = PathMaster(view, group_of, None if view.flows_in_use() else self._usual.get(layer))
        master.write(block, builder)
        first = sum(pricer.groups for pricer in self.pricers)
        self.pricers.append(PathPricer(master, first, PathFinder(layer, run.solver, run.settings), self._room(layer)))
        return lambda: master.shares

    def _room(self, layer: Layer) -> Floats:
        """The most that a whole demand can put on each arc. A relaxation is left to find that out for itself."""
        if layer.paths != 1 or self._run.relax:
            return np.full(layer.graph.arcs, math.inf)
        return arc_limits(self._run.problem, layer) * (1 + 2 * ROUNDING)


def offer_point(run: Run, builder: Builder, point: Point, everything: bool) -> float:
    """Load a point into the variables that the user's model shares with the master, or into all, and offer it."""
    totals = [block.total for block in run.problem.totals.values()]
    served = [
        entry for routing in run.problem.routings if routing.timed for entry in builder.copy(routing).served.touched()
    ]
    public = (*map(builder.copy, (*run.problem.used.values(), *totals)), *served)
    for variable in builder.model.component_data_objects(pyo.Var) if everything else public:
        if not variable.fixed:
            value = point.value(variable)
            variable.set_value(round(value) if variable.is_integer() and not run.relax else value, True)
    sense = next(builder.model.component_data_objects(pyo.Objective, active=True)).sense
    return run.offer_built(builder, int(sense) * point.objective)


def can_merge(layer: Layer, relax: bool) -> bool:
    """Whether nothing needs to be decided for a demand on its own."""
    return (relax or layer.paths is None) and not layer.optional
