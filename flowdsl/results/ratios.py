"""The two ratios by which Lamothe et al. (2023, section 6.2) judge routes over periods."""

from flowdsl.blocks import Overflow, PathChanges
from flowdsl.checking.checker import Verdict
from flowdsl.network.usage import Usage
from flowdsl.problem.timeline import Timeline


def ratios(verdict: Verdict) -> dict[str, float]:
    """Empty unless the model counts path changes. A ratio to zero is left out."""
    blocks, found = verdict.problem.blocks, {}
    if not (counting := [block for block in blocks if isinstance(block, PathChanges)]):
        return {}
    least = (Timeline(each).least_changes(block.prices(each))[0] for block in counting for each in block.routings)
    found["least_changes"] = float(sum(each.sum() for each in least))
    if found["least_changes"]:
        found["path_change_ratio"] = sum(verdict.totals[id(block)] for block in counting) / found["least_changes"]
    beyond = allowed = 0.0
    for block in (block for block in blocks if isinstance(block, Overflow)):
        usage = Usage([verdict.traffics[id(routing)] for routing in block.routings])
        beyond += sum(block.beyond(usage, t) for t in usage.periods)
        allowed += sum(block.allowance(usage.amount_in(t)) for t in usage.periods)
    return found | ({"overflow_ratio": beyond / allowed} if allowed else {})
