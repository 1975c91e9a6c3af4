"""The flowdsl-solution format: routes, the problem that they solve, and the audit of a file."""
