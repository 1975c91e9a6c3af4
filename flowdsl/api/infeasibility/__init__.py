"""Find out why a model is infeasible, by solving looser copies of it."""
