"""What a solve, or its failure, puts in a row."""

from typing import Any

from flowdsl.errors import FlowdslError, Unsupported
from flowdsl.solution import Solution


def figures(solution: Solution) -> dict[str, Any]:
    return {
        "status": solution.status,
        "objective": solution.objective,
        "bound": solution.bound,
        "gap": solution.gap,
        "nodes": solution.history[-1].nodes or None,
        "seconds": solution.seconds,
        "note": " ".join(solution.notes) or None,
    }


def failure(error: BaseException) -> dict[str, Any]:
    status = "refused" if isinstance(error, Unsupported) else "memory" if isinstance(error, MemoryError) else "error"
    kind = [] if isinstance(error, FlowdslError) else [type(error).__name__]
    return {"status": status, "note": ": ".join(filter(None, [*kind, str(error)]))}
