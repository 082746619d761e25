"""The constants that steer tree-aware branch and bound. No optimum rests on them."""

# Tightening
# One column's bound lowers others', most often for a few rounds only.
RESIDUAL_ROUNDS = 6
# In nonzeros times LPs; counted, not timed, so that runs repeat.
BLOCK_WORK, LEAST_BLOCK_WORK = 1_500_000, 3000
# Past this many new columns the upper stages are left out, and their subtrees are sliced one by one.
MOST_SLICES = 40_000

# The order of work
# Below this many nonzeros the simplex solves the whole relaxation as soon as a decomposition does.
LARGE_FORM = 200_000
# The root's cuts end when so many rounds bring less than this share of all that they have gained.
MOST_CUT_ROUNDS, TAILING_ROUNDS, TAILING_SHARE = 60, 3, 0.002
# Before HiGHS takes over: enough to settle easy problems and to find a plan. It is quicker on the rest.
OWN_NODES = 40
# With more, their LP is slow, so our own tree runs without them.
MANY_SLICES = 5000
# Of the wait-and-see bound, which is seldom the best, and must be cheap.
NODES_IN_ALL, MOST_NODES_EACH = 30_000, 200
# The relaxation only gives a first bound and a point to round.
MOST_NESTED_PASSES = 100

# Set-up cuts
# Which terms a cut takes and what it needs depend on each other, so they are chosen by turns.
ALTERNATIONS = 3
# Beside a largest coefficient of 1, a shallower cut would hardly move the bound.
LEAST_CUT_VIOLATION = 1e-4
# Wider ranges of coefficients make cuts that do more harm than good.
WIDEST_RANGE = 1e7

# Our own tree
# A neighbourhood is searched after this many nodes, then whenever they have grown so: a shrinking share.
FIRST_NEIGHBOURHOOD, NEIGHBOURHOOD_SPACING = 100, 4
# The margin of the improvement grid halves when no node can improve by it.
GRID_SHRINK = 0.5
# A dive's step rounds up at most this share of the fractional columns, so that it takes few LPs.
DIVE_SHARE, MOST_DIVING_LPS = 0.2, 1000
# HiGHS finds a neighbourhood's plans early, and no proof is wanted.
NEIGHBOURHOOD_NODES = 100
# Fewer set-ups of equal cost are as soon branched on one by one.
FEWEST_TO_COUNT = 3

# Projection
# Unless this many columns leave, and this share of all, the master is no easier than the whole.
FEWEST_COLUMNS, LEAST_SHARE = 200, 0.5
# A large block has too many cuts to find them all.
MOST_BLOCK_SHARE = 0.3
# Cuts that have not settled the LP by then would not settle the MIP.
MOST_LP_ROUNDS = 50
# Short searches meet most of the missing cuts, so that the long one is seldom repeated.
MASTER_NODE_LIMITS = (1, 1, 300, *[2**31 - 1] * 8)
# Random points at which cuts are sought, around the root's point and each plan. Each costs one LP.
ROOT_PROBES, PLAN_PROBES = 20, 6
# They move continuous columns by about this share, and lean to fewer whole units, where cuts are found.
JOLT, DOWNWARD_BIAS = 0.1, 0.2
