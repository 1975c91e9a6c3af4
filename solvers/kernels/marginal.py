"""The derivatives of a smooth arc cost, with its pole replaced by a parabola.

A curve is a row of numbers for `linear * load + scale * load**power + delay * load / (pole - load)`. Past `knee`, the
last term is continued by its Taylor polynomial of degree two, which lies below it. `slope` keeps the second derivative
at the last load.
"""

from flowdsl.network.graph import Floats
from flowdsl.solvers.kernels.jit import kernel

COLUMNS = ("linear", "scale", "power", "delay", "pole", "knee", "slope")
LINEAR, SCALE, POWER, DELAY, POLE, KNEE, SLOPE = range(len(COLUMNS))


@kernel(inline=True, allocates=False)
def derivatives(curves: Floats, a: int, load: float) -> tuple[float, float]:
    """The first and the second, on arc a. Where the second is infinite, at no load, it is given as zero."""
    first, second, scale, power = curves[a, LINEAR], 0.0, curves[a, SCALE], curves[a, POWER]
    if scale > 0 and (load > 0 or power == 2):
        raised = load ** int(power - 2) if power == int(power) else load ** (power - 2)
        first += scale * power * raised * load
        second += scale * power * raised * (power - 1)
    if curves[a, DELAY] > 0:
        pole, knee = curves[a, POLE], curves[a, KNEE]
        inverse = 1 / (pole - min(load, knee))
        rate = curves[a, DELAY] * pole * inverse * inverse
        first += rate + 2 * rate * inverse * max(0.0, load - knee)
        second += 2 * rate * inverse
    return first, second
