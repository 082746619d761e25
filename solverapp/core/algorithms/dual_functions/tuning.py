"""The constants that steer the search over dual functions."""

# Groups of scenarios with an estimate each: more take fewer rounds of cuts, in a larger LP.
GROUPS = 8
# Cuts are cheaper than a split, so they go on while they mend this share of what the estimates lack.
WORTHWHILE_SHARE = 0.2
# Estimates that lack less than this share of the gap are taken as right: the gap can still close.
NEGLIGIBLE_SHARE = 0.1
# Rounds of cuts in one node, as they tail off.
MOST_ROUNDS = 50
# A border mends one scenario, and halving the box all of them. Past this many wrong ones the box is halved,
# but only down to this share of its first width: halving alone never ends on a continuous column.
FEW_SCENARIOS, LEAST_WIDTH_SHARE = 4, 1 / 64

# A truncated tree gives a valid function too, and often rules the plan out. It is grown again, this many
# times as large, whenever the master returns. The last limit ends a tree on unbounded integer columns.
FIRST_TREE_NODES, TREE_GROWTH, MOST_TREE_NODES = 64, 4, 20_000

# A ray, scaled to a largest slope of 1, rules its leaf out at a point where it is above the first, which
# is under the LPs' tolerance. It does so for a whole box only above the second, which is clear of rounding.
RAY_TOLERANCE, RAY_MARGIN = 1e-9, 1e-6
# A multiple of a ray lifts its leaf only where the ray has this share of its range: less gives steep cuts.
LEAST_LIFTING_DEPTH = 1e-3
