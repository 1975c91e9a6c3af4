"""How blocks and costs show themselves."""

import inspect
import reprlib
from collections.abc import Mapping
from typing import Any

from pyomo.core.base.block import BlockData

from flowdsl._util.formatting.description import Description, Facts, Part
from flowdsl._util.formatting.docstrings import explained

MEANING = {"build", "measure", "violations", "curve", "curve_up_to"}  # a class with one of these means something new

_brief = reprlib.Repr()
_brief.maxlist = _brief.maxtuple = 8
_brief.maxstring = _brief.maxother = 200


class Shown:
    """Shows its class's docstring and its own settings. It leaves `str` alone, which Pyomo takes for a name."""

    __slots__ = ()

    def _title(self) -> str:
        return type(self).__name__

    def _facts(self) -> Mapping[str, str]:
        """By default, the constructor's arguments that are kept under their own names and are not the default."""
        facts, kept = {}, vars(self)
        for name, parameter in inspect.signature(type(self).__init__).parameters.items():
            if name in kept:
                value, default = kept[name], parameter.default
                if not (isinstance(value, int | float | str | None) and value == default):
                    facts[name] = _brief.repr(value)
        return facts

    def _explanation(self) -> list[Part]:
        """A class with no docstring has its parent's, unless it changes the meaning."""
        for kind in type(self).__mro__:
            if Shown in kind.__bases__ and MEANING & vars(kind).keys():  # Block or Cost, whose words are for authors
                break
            if kind.__doc__ or MEANING & vars(kind).keys():
                return explained(kind)
        return []

    def _description(self) -> Description:
        facts = self._facts()
        return Description(self._title(), [*self._explanation(), *([Facts(facts)] if facts else [])])

    def _repr_markdown_(self) -> str:
        return self._description().markdown()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """In full when shown alone, and on one line inside a list or a dict."""
        printer.text(repr(self) if len(printer.stack) > 1 else str(self._description()))

    def __repr__(self) -> str:
        return f"<{self._title()}: {'; '.join(f'{name} {value}' for name, value in self._facts().items())}>"


def titled(block: BlockData) -> str:
    """A block's class, with its name once it is on a model."""
    return type(block).__name__ + ("" if block.parent_block() is None else f" {block.name!r}")
