"""Confidence intervals and performance profiles, from the rows of an experiment."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence

from flowdsl._util.errors import InputError, non_negative

TIE = 1e-9  # relative; objectives that differ only by rounding


def interval(values: Sequence[float], confidence: float) -> dict[str, float | None]:
    """The `mean`, between `low` and `high` by Student's t. One value gives no interval."""
    from scipy.special import stdtrit

    if not 0 < non_negative(confidence, "confidence") < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence}")
    mean = statistics.fmean(values) if values else None
    if mean is None or len(values) < 2:
        return {"mean": mean, "low": None, "high": None}
    half = float(stdtrit(len(values) - 1, (1 + confidence) / 2)) * statistics.stdev(values) / math.sqrt(len(values))
    return {"mean": mean, "low": mean - half, "high": mean + half}


def geometric(logarithms: Sequence[float], confidence: float, shift: float) -> dict[str, float | None]:
    """The same for a geometric mean, from which `shift` is then taken."""
    return {name: None if x is None else math.exp(x) - shift for name, x in interval(logarithms, confidence).items()}


def ratios_to_best(values: Mapping[str, float | None], maximise: bool) -> dict[str, float]:
    """On one problem. A contender with no value, or behind a best of zero, is infinitely far from the best."""
    known = {name: value for name, value in values.items() if value is not None}
    best = (max if maximise else min)(known.values(), default=0.0)
    ratios = dict.fromkeys(values, math.inf)
    for name, value in known.items():
        small, large = sorted((value, best))
        ratios[name] = 1.0 if large - small <= TIE * large else large / small if small else math.inf
    return ratios


def steps(weighted: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """From ratios with their weights: each finite ratio from 1 on, and the weight at or below it."""
    weights: dict[float, list[float]] = {1.0: []}
    for ratio, weight in weighted:
        weights.setdefault(ratio, []).append(weight)
    points, total = [], 0.0
    for ratio in sorted(filter(math.isfinite, weights)):
        total += math.fsum(weights[ratio])
        points.append((ratio, round(total, 12)))
    return points
