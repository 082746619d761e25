"""The constants that steer the enumeration, and the limits of its evaluations."""

# A finer grid has too many candidate points to list.
MOST_STEPS_IN_A_COEFFICIENT = 1000
# A cell ends this far short of the next breakpoint: clear of the solvers' tolerances.
CELL_MARGIN = 1e-5
# The relaxation only has to give a level set, which each candidate's cut improves anyway.
RELAXATION_ROUNDS = 200

# A Graver basis can be exponentially large. Each step of an augmentation tries all its moves, so a larger
# one loses to any MIP solver; and the comparisons take about a second, so a refusal comes soon.
MOST_MOVES, MOST_COMPARISONS = 20_000, 500_000_000
# Of all blocks' tables: a state holds a cost, and a bit for each step of the recursion. These take 80 MB
# and about a second.
MOST_STATES, MOST_TRANSITIONS = 10_000_000, 300_000_000
# Numbers in one array operation: enough to hide Python's overhead, few enough to heed a stop soon.
CHUNK = 1_000_000
