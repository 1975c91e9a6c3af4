"""Hard capacities."""

import math
from collections.abc import Iterator
from typing import Any

from flowdsl.blocks.base import Block, Builder, Compiler
from flowdsl.network.usage import Usage


class Capacity(Block):
    r"""No load :math:`l_a` exceeds its capacity :math:`c_a`.

    .. math:: l_a \le c_a \qquad a \in A
    """

    rewards_load = False
    needs_horizon = False

    def build(self, builder: Builder) -> None:
        slots = self.slots(builder.loaded(self))

        @self.Constraint([a for a, slot in enumerate(slots) if slot.capacity < math.inf])
        def limit(block: Block, a: int) -> Any:
            return slots[a].load <= slots[a].capacity

        for a, row in self.limit.items():
            builder.report_price("capacity", slots[a].key, row, sign=-1)

    def contribute(self, compiler: Compiler) -> None:
        loads = compiler.loads(self)
        compiler.add_rows([(1, loads.variables)], upper=loads.capacity)

    def violations(self, usage: Usage) -> Iterator[str]:
        for arc, load, capacity in usage.carried():
            if load > capacity + usage.tolerance(arc):
                yield f"arc {arc!r} carries {load:.12g}, above its capacity of {capacity:.12g}"
