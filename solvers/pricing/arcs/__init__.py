"""Columns that price the load of one arc: the vertices of `inner` and `tight-inner`, and the sets of `pattern`."""
