"""Formulations of piecewise-linear and convex arc costs."""
