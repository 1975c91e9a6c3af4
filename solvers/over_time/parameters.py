"""The tuning constants of the methods for flows over time. Those that cap a search for paths are in `paths`."""

# The choice of a method, and its shares of the time that is left.
MOST_LISTED = 20_000  # departures, up to which `auto` lists them all
RELAXED_SHARE, RELAXED_SECONDS = 1 / 3, 60.0  # at most, for a horizon search that leaves out the user's rows
START_SHARE = 1 / 4  # for the first bound and solution of branch-and-price
SEARCH_BOUND_SHARE, VLNS_BOUND_SHARE, ROUNDING_BOUND_SHARE = 1 / 3, 1 / 10, 1 / 2  # for the free-flow bound
DIAGNOSIS_SECONDS = 5.0  # for a bound on the horizon of an infeasible model
ITERATIONS = 30  # of a heuristic, where there is no limit of either kind

# Bounds and pricing.
MOST_VOLUMES = 1000  # paths of a demand, beyond which it is taken to fit alone
NEW_PATHS = 3  # for each demand in a round of pricing the free flow
FIRST_PATHS = 10  # at most, for each demand in the first master
LABELS = (30_000, 3_000_000)  # that a first and a second try at pricing may make

# The linear program of a schedule.
MEAN_WEIGHT, LEAST_WEIGHT = 10, 0.01  # of a demand's unmet share
LONG_HORIZON = 500  # steps, beyond which presolve is avoided

# The horizon search: steps of tabu search in each phase, and how the effort grows from round to round.
BISECTION_STEPS, ROUND_STEPS, STEPS_BEFORE_BENDERS, STEPS_AFTER_BENDERS = 8, 15, 3, 6
EFFORT_GROWTH, RESTART_EFFORT = 1.5, 3
BENDERS_ROUNDS = 3  # MIPs between two tabu searches
BENDERS_PATHS = 6000  # of one demand, and five times as many in all

# The tabu search.
CHOICES = 6  # paths of a demand, among which one is drawn
PRICE_FACTORS = (1.01, 1.5, 3)  # on a demand's dual, of which one is drawn to rank its paths
TENURE, TENURE_PER_DEMAND = 10, 4  # steps for which a path stays tabu
PATIENCE = 6  # failures, after which the weights of unmet demands grow
WEIGHT_GROWTH = 1.5
UPHILL_CHANCE, UPHILL_FACTOR = 0.3, 3  # of then accepting a worse schedule, and how much worse it may be

# The neighbourhood search of `auto`, for models with more than capacities.
MOST_CANDIDATES = 50  # quickest paths of each demand
NEIGHBOURHOOD_STEPS = 10
