"""Objectives in order of rank."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.objective import ScalarObjective

from flowdsl._util.errors import InputError


class Ranked(ScalarObjective):
    """Minimise each level in turn, without giving up anything on those before it. Negate a level to maximise it."""

    def __init__(self, *levels: Any) -> None:
        if not levels:
            raise InputError("Ranked needs at least one level")
        for number, level in enumerate(levels, 1):
            if not isinstance(level, int | float) and not getattr(level, "is_numeric_type", bool)():
                raise InputError(f"level {number} of Ranked must be an expression, such as a block's total: {level!r}")
        super().__init__(expr=levels[-1], sense=pyo.minimize)
        self.levels = list(levels)
