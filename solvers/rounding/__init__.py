"""The heuristics of Lamothe et al.: randomized rounding, and the metaheuristics that they compare it with."""
