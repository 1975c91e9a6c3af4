"""The metaheuristics that Lamothe et al. compare rounding with."""
