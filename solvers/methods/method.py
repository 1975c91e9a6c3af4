"""A method, as the catalogue lists it. Its code is imported only when it runs."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from flowdsl.errors import InputError


@dataclass(frozen=True)
class Method:
    name: str
    function: str  # as module.name, within this package
    summary: str
    options: Mapping[str, Any] = field(default_factory=dict)  # its parameters, with their defaults
    aliases: tuple[str, ...] = ()
    relaxes: bool = False  # whether it can solve a linear relaxation
    window: int | None = None  # the periods that it sees at a time, unless the user says otherwise

    def __call__(self, run: Any, **chosen: Any) -> None:
        module, name = self.function.split(".")
        given = {key: value for key, value in run.options.items() if key in self.options}
        for key, value in given.items():
            if isinstance(self.options[key], bool) and value not in (True, False):
                raise InputError(f"option {key} must be True or False, not {value!r}")
        getattr(importlib.import_module(f"{__package__}.{module}"), name)(run, **{**self.options, **given, **chosen})
