"""The constants that steer the disjunctive searches. They decide the work, never whether a cut is valid."""

# The cut LP
# A point with no more slack than the LPs' tolerance rests on the limit.
TIGHT = 1e-7
# A smaller expected violation is the cut LP's own noise.
LEAST_DEPTH = 1e-7
# Past this many rows only those that bind at some point take part, or the LP would cost more than it gains.
MOST_SLACK_ROWS = 500

# The pool
# A cut that is violated by less would not move a scenario's LP.
LEAST_VIOLATION = 1e-6
# Beside a largest coefficient of 1, smaller ones only harm the LPs' conditioning.
SMALLEST_COEFFICIENT = 1e-6
# Each cut has two right-hand sides in every scenario, so memory limits the pool.
PIECES_BYTES = 300_000_000

# d2 and d2-bac
# Best-first search needs few MIPs but finds its first plan late: it lasts for this many nodes times
# scenarios. A node's own overhead is worth some scenarios, so fewer count as that many.
PATIENT_WORK, FEW_SCENARIOS = 5000, 50
# Cuts must beat the MIPs: they go on while a round closes this share of what the plan lacks to be ruled out.
WORTHWHILE_SHARE = 0.2
# Without an incumbent the lack is unknown, and is taken as this share of the plan's value.
USUAL_LACK = 0.05
# Rounds at one plan. Cuts tail off, but without integer cuts nothing else can close the gap.
MOST_ROUNDS, MOST_ROUNDS_WITHOUT_INTEGER_CUTS = 10, 200
# Each leaf keeps its bounds and basis, so memory limits the trees that grow together.
FOREST_BYTES = 100_000_000
# Between two such waves of trees, the plan may already be ruled out.
TREES_IN_A_WAVE = 256

# The classic loop
# The text takes every fractional scenario and keeps every cut. Both make dense rows, so each has a limit
# that the text's own runs stay under, but for the scenarios of its largest.
CLASSIC_CUT_SCENARIOS, CLASSIC_CUT_POOL = 500, 1000
# The text's "preset number of iterations" with a constant gap, which it leaves open, and the share of the
# bound that counts as a move. They end a cycle among plans whose cuts tail off.
CLASSIC_IDLE_ITERATIONS, CLASSIC_LEAST_GAIN = 10, 1e-4

# d2-cbac
# Branching doubles the work, so a step is good enough if it closes this share of the node's gap.
GOOD_GAIN = 0.1
# Rounds in one node, as cuts tail off.
MOST_NODE_ROUNDS = 30
# Of the MIPs that only rank the scenarios for branching, and need no proof.
QUICK_NODES = 200

# The LP relaxation
# Feasibility cuts that leave the plan in place for so many rounds are lost in the tolerances.
STALLED_ROUNDS = 10

# lift-and-project
# A cut with more slack than this in a scenario would only enlarge the extensive form.
BINDING = 1e-6
# Smaller slopes are rounding, and would spoil the scaling of their row.
NEGLIGIBLE_SLOPE = 1e-7
