"""A cost is a recipe. Applied to one arc, it gives a curve."""

from abc import ABC, abstractmethod
from typing import Any

from flowdsl.network import Arc


class Curve(ABC):
    """The cost of one arc as a function of its load, from 0 to `limit`."""

    @abstractmethod
    def __call__(self, load: float) -> float: ...

    @property
    @abstractmethod
    def limit(self) -> float:
        """The largest load that has a cost."""

    @property
    @abstractmethod
    def convex(self) -> bool: ...

    @property
    @abstractmethod
    def never_falls(self) -> bool: ...


class Cost(ABC):
    """How to get a curve from an arc's data."""

    uses_capacity = False

    @abstractmethod
    def curve(self, arc: Arc, capacity: float) -> Curve:
        """The curve of `arc`, in a period in which it has `capacity`."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "Cost":
        return self
