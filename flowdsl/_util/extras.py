"""Libraries that flowdsl needs only for some things."""

import importlib
from types import ModuleType

from flowdsl._util.errors import FlowdslError


class MissingExtra(FlowdslError, ImportError):
    """An optional library is not installed. The message gives the command."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say that `purpose` needs the `extra`."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        raise MissingExtra(
            f'{purpose} needs {package}. Run `pip install {package}`, or `pip install ".[{extra}]"` in your clone.'
        ) from None
