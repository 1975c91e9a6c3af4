"""The tuning constants of the local search and of the large-neighbourhood search."""

# The size of a move.
MOST_MOVED = 32  # demands
MOST_MOVED_AT_STEPS = 256  # where costs have steps, since saving one takes many demands off a resource
OFFERS = 20  # the most demands that an exchange looks at on each of its two arcs
PAIRS = 1024  # places in its table of pairs
MOST_ADJUSTED = 32  # variables of one row that a move adjusts
BRANCHES = 20  # in the search for a path that a group's rows allow

# The choice of moves.
HOP_NOISE = 0.05  # what a repair pays at most for each hop, as a share of the least that it would gain
STEP_MOVES = 0.03  # the share of moves that try to save a step in a cost
VARIABLE_MOVES = 0.02  # and that push a variable
TOGETHER = 0.5  # the chance that a demand takes its whole group into a move

# The schedule of episodes.
GROWTH = 1.15  # of each episode's length over the last of its kind
POLISHING, PERTURBING = 0.35, 0.4  # the shares of annealing episodes that start in these ways
CROWDED = 5  # demands for each arc, from which packing for overflow starts smoothed
SMOOTHED = 0.5  # the share of an annealing episode in which kinks are smoothed
CLOSE_ENOUGH = 1e-9  # to the lower bound, relative

# Moves over periods, where path changes have a price.
BREAKS = 0.25  # the chance that a move may add a change in a period
STRETCH = 8  # periods that are searched at a time
LEAST_MULTIPLIER = 0.2  # a penalty is never flatter than at a multiplier of this share of a typical price
FIRST_SWEEPS, SWEEP_GROWTH, MOST_SWEEPS = 12, 2.5, 3000  # over all demands, in an episode
STEERING = 0.7  # how far into an episode the prices of overflow start to move,
EXACT = 0.93  # and moves to be judged by the true objective

# Within a run.
SLICE = 0.05  # seconds between looks at the limits
CHECKING = 0.05  # the share of the time that may go to checking proposals
QUIET = 3.0  # seconds before what a second thread has found is taken up
MOVES = 2000  # for each demand, where there is no limit of either kind
PROPOSAL_MOVES = 300  # for each demand, from a solution of a master
MOST_ESTIMATES = 10**7  # entries in the table of distances that guides A*; beyond it, targets get Dijkstra's algorithm

# The large-neighbourhood search.
MOVES_BEFORE_SOLVER = 100_000, 500  # before its first step: in all, and for each demand
MOVES_BEFORE_SOLVER_ON_VARIABLES = 1000, 500  # the same, if the model has variables that fit no shape
PATIENCE = 3  # steps in a row that may fail
FREED = 30  # demands in the first step
TRIES = 6  # at finding another path for each
POINTS = 8  # intervals on a smooth cost
NODES = 100  # a limit on nodes, unlike one on time, keeps a step repeatable

# The searches from the nodes of the tree of method lagrangian.
NODE_MOVES = 100  # for each demand
DIVING = 0.25  # steps of dives that each bound earns
EFFORT = 0.1  # moves that each bound earns the search, for each pair of a demand and an arc
PROMISING = 1.002  # a search that gets this near to the best solution goes on for longer
ROOM = 0.3  # the share of a node's gap that one arc may add, in every other search
