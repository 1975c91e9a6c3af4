"""Turn tables into the nodes, arcs and demands of a network."""
