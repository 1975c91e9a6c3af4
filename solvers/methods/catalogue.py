"""The methods by name. Each is imported only when it runs."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from flowdsl.registry import Registry


@dataclass(frozen=True)
class Method:
    name: str
    function: str  # as module.name, within this package
    summary: str
    options: Mapping[str, Any] = field(default_factory=dict)  # its parameters, with their defaults
    aliases: tuple[str, ...] = ()
    relaxes: bool = False  # whether it can solve a linear relaxation

    def __call__(self, run: Any) -> None:
        module, name = self.function.split(".")
        given = {key: value for key, value in run.options.items() if key in self.options}
        getattr(importlib.import_module(f"{__package__}.{module}"), name)(run, **{**self.options, **given})


METHODS = Registry(
    "method",
    Method("auto", "auto.auto", "chooses from the model's structure and size", relaxes=True),
    Method("direct", "direct.direct", "hands the formulation to the solver", relaxes=True),
)
