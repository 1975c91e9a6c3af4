"""Demands that ask for nothing, in formats that list every pair of nodes."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from flowdsl.io.text.source import warn


@dataclass
class DroppedDemands:
    """Counts what is left out, so as to say so."""

    zero: int = 0
    inner: list[float] = field(default_factory=list)

    def drops(self, source: Hashable, target: Hashable, amount: float) -> bool:
        if not amount:
            self.zero += 1
        elif source == target:
            self.inner.append(amount)
        return not amount or source == target

    def report(self, place: object, demands: str = "demands", node: str = "node") -> None:
        parts = [f"{self.zero} of zero"] * bool(self.zero)
        parts += [f"{len(self.inner)} from a {node} to itself ({sum(self.inner):.10g} in all)"] * bool(self.inner)
        if parts:
            warn(f"{place}: {demands} left out: {', and '.join(parts)}")
