"""The one exception to the order of the layers: convenience methods, such as `solution.plot` and `net.write`."""

import pkgutil
from typing import Any


def from_later_layer(name: str) -> Any:
    """The function or class at `name`, such as `"flowdsl.io.writers:write_network"`, which is imported now.

    Only a method that hands its object on to a later layer may call this, and only with a literal name.
    """
    return pkgutil.resolve_name(name)
