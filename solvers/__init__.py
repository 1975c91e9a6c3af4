"""Solver adapters, the branch-and-price driver, pricers, heuristics and kernels."""
