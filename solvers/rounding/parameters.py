"""The tuning constants of randomized rounding. The defaults of its options are with the methods' names."""

NODES_PER_THETA = 4  # by default, theta is the number of nodes divided by this
PATIENCE = 4  # single draws that may fail at one stage, before the stage before it is undone too
MEMORY = 16  # stages that can be undone
TYPICAL_COST = 10.0  # of a scaled program
TOLERANCE = 1e-6  # a share that is only a solver's rounding
SLACK = 1e-7  # relative, on a limit that is taken from an earlier solve
WIDENING = 1e-5  # relative: load limits rise by this at each solve, or the last one's tolerances could break them
