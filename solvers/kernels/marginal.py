"""The derivatives of a smooth arc cost, with its pole replaced by a parabola."""

from typing import Any

import numpy as np

from flowdsl.solvers.kernels.compiled import kernel

CURVE = np.dtype([(name, np.float64) for name in ("linear", "scale", "power", "delay", "pole", "knee", "slope")])
"""`linear * load + scale * load**power + delay * load / (pole - load)`, and the second derivative at the last load.

Past `knee`, the last term is continued by its Taylor polynomial of degree two, which lies below it.
"""


@kernel(inline=True, allocates=False)
def derivatives(curve: Any, load: float) -> tuple[float, float]:
    """The first and the second. Where the second is infinite, at no load, it is given as zero."""
    first, second, power = curve["linear"], 0.0, curve["power"]
    if curve["scale"] > 0 and (load > 0 or power == 2):
        raised = load ** int(power - 2) if power == int(power) else load ** (power - 2)
        first += curve["scale"] * power * raised * load
        second += curve["scale"] * power * raised * (power - 1)
    if curve["delay"] > 0:
        inverse = 1 / (curve["pole"] - min(load, curve["knee"]))
        rate = curve["delay"] * curve["pole"] * inverse * inverse
        first += rate + 2 * rate * inverse * max(0.0, load - curve["knee"])
        second += 2 * rate * inverse
    return first, second
