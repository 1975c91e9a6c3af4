"""Solvers' results and complaints, put in one form."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from flowdsl._util.errors import FlowdslError, InputError, SolverError
from flowdsl.solvers.backends.base import Answer
from flowdsl.solvers.backends.monitor import Ending

UNKNOWN = 1e19  # solvers report a missing objective or bound as 1e20, 1e75 or 1e100
SIZE_LIMIT = re.compile(r"size.limit|too many rows and col|too many variables|Error +1016", re.IGNORECASE)
NOT_CONVEX = re.compile(r"not convex|non.?convex|positive semi.?definite", re.IGNORECASE)


class UnsupportedPart(SolverError):
    """A solver found, only on reading the model, that it cannot take some part. The message names that part."""


def with_infinity(number: float) -> float:
    """A solver's number, with its stand-in for infinity made infinite."""
    return float(number) if abs(number) < UNKNOWN else math.copysign(math.inf, number)


def answer(
    ending: Ending,
    values: ArrayLike | None = None,
    objective: float = math.inf,
    bound: float = -math.inf,
    duals: ArrayLike | None = None,
) -> Answer:
    """An answer from a solver's own lists and numbers, without anything that the ending does not support."""
    if ending in ("infeasible", "unbounded"):
        return Answer(ending)
    bound = float(bound) if abs(bound) < UNKNOWN else -math.inf
    if values is None:
        return Answer(ending, bound=bound)
    prices = None if duals is None else np.asarray(duals, dtype=float)
    return Answer(ending, np.asarray(values, dtype=float), float(objective), min(bound, float(objective)), prices)


def bad_option(solver: str, name: str, value: object) -> InputError:
    return InputError(f"{solver} does not take the option {name}={value!r}")


@contextmanager
def translate_errors(solver: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn a solver's own exceptions into ours."""
    try:
        yield
    except FlowdslError:
        raise
    except errors as error:
        text = " ".join(str(error).split())
        if SIZE_LIMIT.search(text):
            raise SolverError(
                f"the model is too large for the size-limited licence of {solver}. "
                f"Use solver='highs', which has no limit, or a full licence. {solver} said: {text}"
            ) from error
        if NOT_CONVEX.search(text):
            raise UnsupportedPart("a quadratic part that is not convex") from error
        raise SolverError(f"{solver} failed: {text}") from error
