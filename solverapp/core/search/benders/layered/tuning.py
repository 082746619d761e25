"""The constants that steer the layered search; those by level are in `root.py` and `effort.py`."""

# Where the plain search takes over
# Scenarios × (random entries + linking columns): every scenario keeps its data and a pool.
MOST_NUMBERS = 20_000_000
# With more scenarios, an LP gains more from the finer aggregates of the streamed search than from pools.
MOST_FOR_POOLS = 20_000
# So does one of these few nonzeros from this many on, as an LP then costs no more than a scan of its pool.
TINY_NONZEROS, MOST_IF_TINY = 200, 500

# Aggregates
# A block has about so many, if each then stands for enough scenarios to be worth its own passes.
SCENARIOS_PER_AGGREGATE, AGGREGATES = 4, 16

# The root
# With a plan at hand, a level's rounds end within this share of the gap that branching will have to close.
# That counts up to this share of the objective.
SHARE_OF_GAP, WIDEST_GAP = 0.03, 0.1
# They also end when this many rounds have gained less than this share of the gap that is allowed.
TAILING_ROUNDS, TAILING_SHARE = 30, 0.3
# Before each pass, rounds from the pools alone, while they close this share of the gap.
POOL_ROUNDS, POOL_SHARE = 2, 0.2
# More capacity most often helps, so the first centre lies this far towards the upper bounds.
START_SHARE, MOST_HALVINGS = 0.9, 10
# Feasibility cuts at the master's optimum get the LPs of this many passes, before a far centre is taken.
PASSES_WITHOUT_CENTRE = 3.0
# With no more numbers in a pass, an LP gains nothing from one aggregate, and gets its first plan later.
CHEAP_PASS = 20_000
# Gomory cuts are dense, so their rounds end once one closes less than this share of the gap.
CUTTING_ROUNDS, PLANES_PER_ROUND, CUTTING_SHARE = 20, 30, 0.02
# The share of the way from the centre to the master's optimum, and its factors after a gain and a loss.
FIRST_STEP, LEAST_STEP, GROWTH, SHRINKAGE = 0.3, 0.1, 1.3, 0.8
# A centre has a value once no more than this share of it is a start that breaks the first stage's rows.
NEARLY_INSIDE = 0.003

# Passes
# A wave has enough work to be worth a call, and enough scenarios for some threads.
WAVE_NUMBERS, SMALLEST_WAVE = 120_000, 4
# Of the scenarios that have cut plans off, this many are tried before any others, and beside the aggregates.
SUSPECTS = 16
# One in so many is tried early for being dear, as those fail first; and a first wave holds one in so many.
DEAREST_PART, FIRST_WAVE_PART = 12, 24
# A group's cut is left out if it gains less than this share of what the best one does.
FAINT_SHARE = 0.05
# The pool of feasibility cuts is scanned at every solve of the master.
FEASIBILITY_NUMBERS, MOST_FEASIBILITY_CUTS = 400_000, 4000
# A pooled cut comes back if it is broken by this share of its largest slope.
LEAST_DEPTH, CUTS_PER_ROUND = 1e-3, 8

# The tree
# A node's room is how far its bound must rise to close it, or this share of the objective if that is less.
MOST_ROOM = 0.05
# A fractional plan gets this many rounds of cuts, each of which must gain this share of the room.
ROUNDS, WORTHWHILE = 3, 0.1
# Until a column's pseudocosts rest on so many trials, it may be one of those that a few pivots probe.
RELIABLE_TRIALS, PROBES, PROBE_PIVOTS = 4, 12, 25
# A column is rounded up from these fractions in the first plans.
ROUNDINGS = (0.3, 0.02)
# A dive to a whole plan is due after this many nodes, and then each time that they have grown by this factor.
FIRST_DIVE, DIVE_SPACING = 30, 2
# A pass that gains much is charged this share of its work.
DISCOUNT = 0.3
