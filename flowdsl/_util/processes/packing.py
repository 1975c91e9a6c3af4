"""Turn models and functions into bytes for another process."""

import io
import sys
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from flowdsl._util.errors import InputError


def pack(thing: object, what: str) -> bytes:
    """Lambdas, and whatever a script or a notebook defines, go by value. What a module defines goes by name."""
    registered: list[ModuleType] = []

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: object) -> Any:
            module = sys.modules.get(part.__module__) if isinstance(part, FunctionType) else None
            unfindable = module is not None and getattr(module, "__spec__", None) is None  # made by `exec`
            if module and unfindable and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                registered.append(module)
            return super().reducer_override(part)

    stream = io.BytesIO()
    try:
        Pickler(stream).dump(thing)
    except Exception as error:  # an object may raise anything to say that it cannot be copied
        raise InputError(f"{what} cannot be sent to another process: {error}") from error
    finally:
        for module in registered:
            cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue()
