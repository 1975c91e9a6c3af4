"""Searches for paths, whose results formulations list and methods start from."""
