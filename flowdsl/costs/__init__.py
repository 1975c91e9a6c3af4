"""Costs of an arc's load, for `fd.ArcCost`."""

from flowdsl.costs.base import Cost, Curve
from flowdsl.costs.piecewise import FortzThorup, Linear, PiecewiseLinear
from flowdsl.costs.segments import Segment, Segments

__all__ = ["Cost", "Curve", "FortzThorup", "Linear", "PiecewiseLinear", "Segment", "Segments"]
