"""The bound of `pattern` without a master: a compiled augmented Lagrangian method, and a search tree on it."""
