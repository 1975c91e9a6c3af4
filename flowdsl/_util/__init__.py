"""Plumbing that every other package may use: errors, optional imports and the machine."""
