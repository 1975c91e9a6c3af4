"""GraphML, GML, node-link JSON and networkx graphs."""
