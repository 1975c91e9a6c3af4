"""The tuning constants of network design."""

# The volume algorithm.
BATCH = 40  # rounds between two looks at the clock
ROOT_BATCHES, NODE_BATCHES = 300, 5
ROOT_PRECISION, NODE_PRECISION = 1e-5, 2e-4  # the relative gain of four batches below which it stops
NODE_STEP = 0.01  # the first step at a node, as a share of the one that would gain a tenth
MOST_CELLS = 2_000_000  # demands times darts

# Branching on gates.
NEARLY_WHOLE = 0.15  # the most that the mean of any gate may be off, for its design to be tried
FREED_GATES = 30  # in the first neighbourhood
NEIGHBOURHOOD_NODES = 150

# The solver.
MOST_FLOWS = 100_000  # variables of the whole program
SMALL_PROGRAM = 12_500  # demands times darts, up to which the solver's own search gives the better bound
CUT_ROUNDS = 60
CUT_WINDOW, STALL = 6, 0.005  # cutting ends once so many rounds make only this share of the whole gain
WIDE_GAP = 0.15  # after the dives, above which cut-set inequalities are tried beside the knapsack relaxation
FREED_LINKS = 20  # in the first neighbourhood
FREED_DEMANDS = 40
NODES = 300  # of the solver's search in a neighbourhood

# Flow-cut-set inequalities.
IDLE_ROUNDS = 3  # without a dual value, after which one is dropped
FLOW_CUTS = 100  # in one round
FLOW_CUT_VIOLATION = 0.02  # in modules
FLOW_CUT_ENTRIES = 2_000_000  # flows times the darts and variables in the cuts that are tried in one round

# Slope scaling.
SMOOTHING = 0.5  # the weight of a variable's new slope beside its last
STEEPEST = 20.0  # as a multiple of its true cost
SLOPE_ROUNDS = 30

# Benders decomposition.
LOOSE_GAP = 2e-3  # of the solver in a neighbourhood, where any better purchase will do
ALSO_CHECKED = 2  # of the solutions that the solver found before its best
CONTRACTIONS, CUTS_AT_ONCE = 5, 15  # in separating cut-set inequalities from a purchase
