"""What the searches for paths hand to a formulation over time."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from flowdsl._util.deferred import Floats, Ints, np
from flowdsl._util.types import Variable
from flowdsl.network.graph import Path


class TimedPath(NamedTuple):
    """A path of one demand, as flow passes along it."""

    arcs: Ints
    offsets: Ints  # the steps from departure to entering each arc
    length: int
    width: float  # the least capacity, or the demand's amount if that is less

    def departures(self, horizon: int) -> range:
        """The steps at which flow can leave and still arrive."""
        return range(horizon + 1 - self.length)

    def entries(self, departure: int) -> Iterator[tuple[int, int]]:
        """Each arc, with the step at which that departure enters it."""
        return zip(self.arcs.tolist(), (self.offsets + departure).tolist(), strict=True)

    def volume(self, horizon: int) -> float:
        """The most that the path can carry within the horizon."""
        return self.width * (horizon + 1 - self.length)

    def costs(self, arc_prices: Floats) -> Floats:
        """What a unit pays for each departure, at prices by arc and step."""
        departures = np.arange(arc_prices.shape[1] - self.length)
        return arc_prices[self.arcs[:, None], self.offsets[:, None] + departures].sum(axis=0)


class Arrival(NamedTuple):
    """The variable `allowed` lets up to `most` arrive at `step`, and then holds `makespan` at or above that step."""

    makespan: Variable
    allowed: Variable
    arrived: Variable
    step: int
    most: float


class TimeExpansion(Protocol):
    """The part of the time-expanded network that one routing can use. Nothing arrives after step `last`."""

    last: int
    demands: list[int]  # that have anything to move
    restricted: bool  # whether `candidates` leaves paths out

    @property
    def candidates(self) -> dict[int, dict[Path, TimedPath]]:
        """For each demand: all paths that arrive in time, the few quickest, or the user's."""

    def arc_copies(self, k: int) -> list[tuple[int, int]]:
        """The darts that demand k can enter, each with every step at which it can and still arrive."""

    def entered(self) -> set[tuple[int, int]]:
        """The steps and arcs that can have a load."""

    def arrivals(self) -> Iterator[tuple[int, int, float]]:
        """Each demand and step after the first, with the most that can arrive then, if that is anything."""
