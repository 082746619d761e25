"""The constants that steer the branch and cut for an integer recourse. No cut's validity rests on them."""

# The tree
# Cutting at the root's fractional points ends when this many rounds gain less than this share; it ends
# sooner where many scenarios make a round dear.
TAILING_ROUNDS, TAILING_SHARE, DEAR_TAILING_SHARE = 5, 0.002, 0.01
# From this many scenarios a round of LPs is dear, and is kept for the best node.
MANY_SCENARIOS = 100
# Below the root, branching gains more than a second round does.
POOL_ROUNDS_AT_A_FRACTIONAL_NODE = 1
# That round must gain this share of what the node lacks, which counts up to this share of the objective.
WORTHWHILE_SHARE, MOST_ROOM = 0.2, 0.1
# Until there is a plan the root's point is rounded so often. One that looks far off gets its MIPs only after
# so many rounds, as they are the hardest.
ROUNDS_BETWEEN_ROUNDINGS, PATIENT_ROUNDS = 4, 8
# A plan's LPs rest once its bound is this share above the best node's; it may never be needed again.
CLEAR_LEAD = 0.005
# An evaluation holds a few numbers for each scenario, so the oldest are forgotten.
EVALUATION_BYTES, MOST_EVALUATIONS = 200_000_000, 20_000

# One plan's evaluation
# The kernel's node limit at each step after the LPs; the last step has none, and HiGHS behind it.
NODE_LIMITS = (60, 600, None)
# The least scenarios between two looks at the bound: fewer as each gets dearer.
FIRST_WAVE, LATER_WAVE = 64, 8
# The share of the gap that a plan's own bounds may use up.
GAP_SHARE = 0.9
# Before any long proof, short searches look for a recourse within each of these shares of the bounds' size.
FINDING_NODES, FINDING_GAPS = 600, (0.5, 0.15, 0.05, 0.015)
# At the end the incumbent gets a tenth of all nodes so far, and each open scenario between these many.
FINISHING_DIVISOR, FINISHING_NODES, FEWEST_FINISHING_NODES = 10, 4000, 500

# The master as a MIP
# With fewer integer columns the tree's own dives find the good plans soon enough.
MANY_INTEGERS = 40
# A search is due after this many nodes, then whenever they have grown so, which keeps its share small.
FIRST_SEARCH, SPACING = 100, 3
# HiGHS's nodes: enough for its heuristics, as no proof is wanted.
NEIGHBOURHOOD_NODES, MASTER_NODES = 1000, 6000
# Each plan costs the scenarios' MIPs, and the last found are the best.
PLANS_PER_SEARCH = 3
