"""The constants that steer the dual decomposition. No bound's validity rests on them."""

# The climb in a node
# Each round solves every scenario's MIP, and the dual tails off.
MOST_ROUNDS = 100
# A node's room is what its bound lacks, up to this share of the objective, lest a poor plan end the climb.
MOST_ROOM = 0.1
# Branch once the dual can close no more than this share of a node's gap, or has not in so many rounds.
WORTHWHILE_SHARE, PATIENCE = 0.3, 10
# A round needs good points, not proofs: its MIPs have a node limit, and a gap of this share of the room.
QUICK_NODES, MIP_GAP = 10_000, 0.02
# If that leaves the bound this share of the room behind the model, the centre is solved exactly.
LAG = 0.05
# A plan costs as much as a round. The mix is a poor one while the trust region holds the step back.
ROUNDS_BETWEEN_PLANS, ROUNDS_BETWEEN_PLANS_IF_RESTRAINED = 3, 10
# For each subproblem, the newest points that start a child's model, beside those in the last mix.
INHERITED_POINTS_EACH = 40
# A continuous range is split at least this share from its ends, so that it does shrink.
MARGIN = 0.1

# The trust region
# Shares of the promised gain: enough to move the centre, and enough to widen the box.
SERIOUS_STEP, GOOD_STEP = 0.05, 0.5
# It grows after a good step that it held back, and shrinks after a loss as large as the promise.
GROWTH, SHRINKAGE = 2.5, 0.5
# In units of the objective's size. An infeasible node's dual is unbounded, and branching ends it.
SMALLEST_RADIUS, LARGEST_RADIUS = 1e-9, 1e3
