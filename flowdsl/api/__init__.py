"""The front door: the only part of the language that imports the formulations and the solvers."""
