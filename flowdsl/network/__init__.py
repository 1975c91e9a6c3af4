"""Nodes, arcs, demands, periods and routes, and the same as arrays."""
