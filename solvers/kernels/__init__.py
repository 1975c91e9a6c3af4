"""Loops compiled by numba. Import a kernel only where it is needed, since loading numba takes time."""
