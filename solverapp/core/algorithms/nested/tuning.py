"""The constants that steer the nested methods. They decide the work, never whether a cut is valid."""

# All passes
# A cut must gain this share of the allowed gap, split over the levels, as their shortfalls add up.
GAIN_SHARE = 0.2
# If a whole pass then adds no cut and proves nothing, the share is divided so, until it is mere noise.
GAIN_DIVISOR, LEAST_GAIN_SHARE = 20, 1e-4
# A larger tree's decisions are not listed: these take 240 MB.
MOST_DECISIONS = 30_000_000
# An unbounded node's box grows fast, so that a few passes reach any usable size.
BOX_GROWTH = 30.0
# It starts small, as cuts made far out are poorly scaled. Past the widest, a unit is lost in rounding.
FIRST_BOX, WIDEST_BOX = 1e3, 1e14
# Each member may have cuts of its own, so memory limits a batch.
NUMBERS_PER_BATCH = 8_000_000
# Like outcomes are put side by side in this many runs, as starts for each other and as strata.
TOUR_RUNS = 8

# Whole passes
# States for each future. Narrow passes lift the bound cheaply, so the width grows only when that stalls.
FIRST_WIDTH, WIDENING = 2, 6
# On a tree of more nodes the first whole pass comes late, and a few sampled ones cost little beside it.
SLOW_NODES, RESERVE_PASSES, RESERVE_PRECISION = 50_000, 64, 0.01
# For each future. Every cut is a row in all of its members' LPs, and the first few gain most.
MOST_CUTS_PER_PASS = 12
# A cut's slot may be taken once it has not been this near the highest for so many passes.
IDLE_PASSES, TIGHT = 10, 1e-7

# Sampled passes
# A pass takes this share of the paths so far. Side by side they are cheaper, but learn less from each other.
WIDTH_SHARE = 1 / 24
# Under a risk measure, paths follow its weights to this share, and the true probabilities for the rest.
RISK_TILT = 0.5
# Paths times outcomes in one batch, for memory.
MOST_MEMBERS = 1_000_000
# Up to this many decisions every whole pass is offered as a plan; beyond, only one that closes the gap.
CHEAP_DECISIONS = 1_000_000
# The least and the most members in a part. Each part starts cold, which costs a few members' time.
LP_PARTS, MIP_PARTS = (20, 128), (5, 64)
# To wake a thread takes as long as the kernel needs for LPs with this many cells in all.
CELLS_PER_THREAD = 2000

# Tests of the policy
# Paths before the first test, and before any test may end the passes or their family of cuts.
FIRST_PATHS, LEAST_PATHS = 8, 64
# A test solves every outcome on its paths, so it takes only this share of those so far, within limits.
TEST_SHARE, TEST_PATHS = 1 / 8, (16, 256)
# A smaller test that would end the passes is repeated on this many paths: it may have met no miss by luck.
CONFIRMING_PATHS = 128
# Halving the gap takes about twice the work, so by default what is asked for eases as the work mounts up.
FINEST_PRECISION, PRECISION_PER_PROBLEM = 1e-3, 1e-8
# The final estimate takes the paths, within limits, that bring its margin to this share of the gap.
MARGIN_SHARE, VALIDATION_PATHS = 0.1, (200, 5000)
# A walk that meets a state without a recourse cuts it off and starts again. This ends an endless series.
MOST_FAILED_WALKS = 200
# Passes have stalled if neither end has moved by this share of the gap between them.
STALLED = 0.1

# Lagrangian cuts
# Each step is a MIP for every outcome.
MOST_STEPS = 30
# Steps overshoot, which reaches the inside of the best prices at a binary state and not just their edge.
FIRST_RATE, LEAST_RATE = 1.5, 0.1
# The rate is halved after this many steps without a better cut.
FAILED_STEPS = 2
# With each column in the width of its range: a copy this near the state shows that no price is better.
NEAR = 1e-3
