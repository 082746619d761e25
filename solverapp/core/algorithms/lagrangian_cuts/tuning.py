"""The constants that steer the search with Lagrangian cuts. No cut's validity rests on them."""

# The tree
# A node's room is what its bound lacks, up to this share of the objective.
MOST_ROOM = 0.05
# Until there is a plan, the objective is taken to be at most this many times the size of the LP bound.
MOST_GROWTH = 10
# The master's share in each point at which the root's first cuts are made.
OUTWARD_STEP = 0.3
# As shares of the room: the least gain for a round of the pool, and of the LPs.
POOL_GAIN, LP_GAIN = 0.005, 0.03
# Cuts of a kind end once so many rounds gain less than this share of the room.
STRENGTHENED_TAIL, ROOT_TAIL, NODE_TAIL = (1, 0.3), (8, 0.1), (3, 0.25)
# A continuous range this narrow, as a share of its values, is within the rows' tolerance.
NARROWEST = 1e-7
# Splits keep off the ends of a range at every so many levels, so that boxes do shrink.
MARGIN, LEVELS_BETWEEN_MARGINS = 0.2, 4
# More groups would take fewer rounds, but each node builds a master of its own.
GROUPS = 16
# What an open node holds: a few cuts for each scenario, and the master's newest rows of either kind.
INHERITED_CUTS, INHERITED_NUMBERS, INHERITED_ROWS = 8, 12_000, 100

# Rounds of MIPs
# As shares of a node's room: what a MIP may leave unproved, the first rise, and the least worth a MIP.
MIP_GAP, FIRST_RISE, LEAST_RISE = 0.05, 0.5, 0.05
# A scenario's next rise grows by the first factor if this share of the last came true, stays if any did, and
# else shrinks.
GOOD_SUCCESS, RISE_FACTORS, RISE_AFTER_FAILURE = 0.7, [2.5, 1.0], 0.7
# Searches get longer once they leave this share unproved.
LAG = 0.3
# The terms of a cut at the plan stay within this many times the objective, or rounding would show.
STEEPEST = 1e4
# Where MIPs are slow, the master looks at the cuts of each so many.
DEAR_WAVE = 8
# Of the MIPs that only weigh the scenarios for branching, and need no proof.
PRICING_NODES = 200
# HiGHS's nodes for one MIP. Its root most often does; the last keeps within what it can count.
FIRST_NODES, NODE_GROWTH, MOST_NODES = 200, 4, 10**9
# The points kept for each scenario. Each is a column in every level step's least squares.
POINT_BYTES, MOST_POINTS, FEWEST_POINTS = 100_000_000, 400, 4

# Level steps
# A level that no slopes reach is lowered to this share of what the points allow, so many times at most.
LEVEL_SHARE, MOST_LEVELS = 0.6, 12
# A step this many times as long as its rise counts as impossible.
LONGEST_STEP = 1e4
