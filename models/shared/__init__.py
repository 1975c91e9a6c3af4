"""What the context holds, for the writers and the solvers to share."""
