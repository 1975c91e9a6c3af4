"""Solving, formulating, describing and explaining a model: where the language meets the formulations and solvers."""
