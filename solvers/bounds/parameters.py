"""The tuning constants of the bounds."""

# The volume algorithm.
ROUNDS = 2000
PATIENCE = 150  # rounds in which the bound must close a hundredth of the gap
LEAST_STEP = 0.15  # a multiplier moves as if it were at least this share of the objective for a unit of demand
KEPT_ROUNDS = 8  # whose paths are kept, as columns for a master

# The path relaxation.
SAMPLES = 24  # points on a smooth cost, over its whole range and again near the best solution's load
PRECISION = 0.1  # as a share of the gap that is asked for
MAX_AGE = 10  # solves for which an unused column is kept

# Cut-set inequalities.
CONTRACTIONS = 20  # of the network, each of which suggests as many sets as there are nodes
MOST_SET_ENTRIES = 10**6  # sets times nodes
MOST_CUTS = 100  # in one round
VIOLATION = 1e-3  # the least distance from the point at which a cut is worth its row

# The augmented Lagrangian estimate of a splittable flow.
ESTIMATE_ROUNDS = 50
ESTIMATE_SWEEPS = 10  # over the paths at hand, in each round
NEARLY = 1e-3  # the share of its limit by which a load may be off, for a master to put right
EASY_MASTER = 1500  # paths beyond one for each demand; with more, finishing without a master is quicker

# The estimate and gradient projection.
MULTIPLIER_STEP = 0.5  # of a multiplier towards its price, after each sweep
STIFFENING, STIFFEST = 1.12, 30.0  # of a penalty in each round: soft ones find the optimum, stiff ones keep the limits

# Gradient projection and flow deviation.
BATCHES, SWEEPS = 15, 10  # each round has up to this many batches of this many sweeps over the paths at hand
BALANCED = 0.005  # the share of a round's imbalance at which its sweeps end
STRIDES = (1, 3, 10, 30, 100, 300, 1000)  # multiples of a batch's change that are tried beyond it
PENALISED_SWEEPS = 40  # in a round in which limits are charged for
WIDEST_MARGIN = 1e-3  # the share of a limit by which the penalties may aim below it
SETTLED = 0.1  # the imbalance, as a share of the cost, below which a load past a knee is no accident
FIRST_KNEE = 0.9  # as a share of the pole
CHECKING = 0.1  # the share of the time that may go to checking flows that do not close the gap
SECONDS_PER_DART = 5e-7  # of a check, until one has been timed
FEASIBILITY_ROUNDS = 5  # between attempts to prove that the demands do not fit

# The relaxation in which arcs mix sets of demands, and the tree of method lagrangian.
MOST_CELLS = 150_000  # demands times arcs
PATHS, SETS, STATES = 16, 64, 100  # kept for a demand, for an arc, and in a knapsack
BOUND_STATES = 5000  # in a knapsack whose value goes into the bound
AVERAGING = 0.3  # the weight of the latest multipliers in their mean
PATTERN_ROUNDS = 6  # between bounds
PATTERN_SWEEPS = 10  # over the columns at hand, in each round
STIFFNESS, NODE_STIFFNESS = 4.0, 2.0  # as a multiple of a cell's multiplier, plus
FLOOR = 0.3  # this share of what its demand pays on a typical arc
MEMORY = 300e6  # bytes of saved multipliers; beyond it, nodes start from those at hand
ROOT_PATIENCE, NODE_PATIENCE = 20, 3  # the bounds that count as the last few
STALL = 0.1  # a node ends once its last few bounds have gained less than this share of its gap
PLUNGE = 0.5  # a child is followed at once while its bound is in this first part of the gap,
PLUNGES = 3  # but for no more than so many nodes in a row
DIVE_STEPS, DIVE_BOUNDS = 60, 3  # in a dive, and after each step
PRIOR = 0.3  # a guess at what a branching gains, from its size, counts as this many trials
FRACTIONAL = 0.1  # all that have this much weight on their lighter side are equally worth branching on
LOADS = 3.0  # how much a load is preferred to a demand
SPANS = 2  # the most on one arc: without a common unit, a range of loads can be halved for ever and gain nothing

# Traffic engineering.
ENGINEERING_SWEEPS = 3  # over the paths at hand, for each round of shortest paths
ENGINEERING_STIFFENING, ENGINEERING_STIFFEST = 1.1, 10.0  # in each round, and in all
SECONDS_PER_ROUTE = 1.5e-5  # to hand a solution over and check it, beside SECONDS_PER_DART

# Progressive filling.
FILLING_COLUMNS = 1000  # the most paths that a round adds
FILLING_AGE = 5  # rounds for which a path without flow is kept
FILLING_STALL = 500  # rounds without a higher share or a blocked demand, after which it gives up
