"""A method, as the catalogue lists it. Its code is imported only when it runs."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from flowdsl._util.errors import Unsupported
from flowdsl.solvers.methods.options import switch


@dataclass(frozen=True)
class Method:
    name: str
    function: str | None  # as module.name, within this package
    summary: str
    options: Mapping[str, Any] = field(default_factory=dict)  # its parameters, with their defaults
    aliases: tuple[str, ...] = ()
    relaxes: bool = False  # whether it can solve a linear relaxation
    window: int | None = None  # the periods that it sees at a time, unless the user says otherwise
    timed: str | None = None  # the function for flows over time

    def __call__(self, run: Any, **chosen: Any) -> None:
        function = self.timed if run.problem.timed else self.function
        if function is None and run.problem.timed:
            others = "auto, direct, branch-and-price, VLNS, timed-RR or free-flow"
            raise Unsupported(f"method {self.name} is not for flows over time. Use {others}.")
        if function is None:
            raise Unsupported(f"method {self.name} is for flows over time, and needs a TimedRouting. Use method auto.")
        module, name = function.split(".")
        given = {key: value for key, value in run.options.items() if key in self.options}
        for key, value in given.items():
            if isinstance(self.options[key], bool):
                switch(value, key)
        getattr(importlib.import_module(f"{__package__}.{module}"), name)(run, **{**self.options, **given, **chosen})
