"""The compiled moves of the local search."""
