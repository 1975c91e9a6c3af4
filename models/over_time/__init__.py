"""Formulations of flows over time."""
