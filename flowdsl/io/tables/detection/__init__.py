"""Find the tables in a grid of cells, and tell what they, their rows and their columns hold."""
