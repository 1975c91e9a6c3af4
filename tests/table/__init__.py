"""Blocks × formulations × methods, tried on tiny models.

`python -m tests.table` rewrites docs/reference/compatibility.md.
"""
