"""Solve one model in several processes at once, and keep the best answer."""
