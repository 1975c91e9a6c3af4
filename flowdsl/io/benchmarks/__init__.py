"""The formats of published benchmark sets: TNTP, REPETITA, and the planar and grid instances."""
