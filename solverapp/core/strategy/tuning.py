"""The constants that steer `auto`'s contest. The sizes that choose its leader are at the top of `auto.py`."""

# Who joins
# As a rival, the extensive form gets at most this much memory, by its estimate.
LARGEST_RIVAL_FORM = 1_500_000_000
# HiGHS gets through about this many nonzeros a second until its root's cuts have paid off.
ROOT_NONZEROS_PER_SECOND = 25_000
# A form of this size starts as an equal; a larger one, with less time in proportion.
PROMISING_FORM = 150_000
# HiGHS heeds a stop soon enough on a smaller form, and as the leader it must not wait for a process to start.
LEADS_IN_THIS_PROCESS = 50_000
# Lagrangian cuts branch on every linking column, and solve every scenario's MIP in each step.
FEW_TO_AGREE_ON, ENOUGH_TO_DECOMPOSE = 12, 20
# A heuristic's promise is its first claim to time, where a method's is 1. The ladder most often finds the
# first good plan; but without integers it has no cuts of HiGHS's to add to a decomposition's.
LADDER_PROMISE, LINEAR_LADDER_PROMISE = 2.0, 0.2
# Local search gains at once or not at all. A warm-up is the seconds for which a promise holds.
LOCAL_SEARCH_PROMISE, LOCAL_SEARCH_WARM_UP = 3.0, 0.7
# These are for where the others find nothing.
SCENARIO_SETS_PROMISE, DIVING_PROMISE = 0.3, 0.2
# These need several MIPs, or a whole root, before they show a gain.
NEIGHBOURHOOD_PROMISE, NEIGHBOURHOOD_WARM_UP, RELAXED_RECOURSE_WARM_UP = 0.5, 3.0, 10.0

# The contest
# The referee looks several times in a turn.
SECONDS_BETWEEN_LOOKS = 0.02
# The leader's seconds alone, so that a problem which it ends at once pays for nothing else.
OPENING = 0.15
# Where structure speaks clearly for it, it also stays alone while its gap shrinks so as its time doubles.
BRISK = 0.7
# Seconds to wait for a thread at the end. The leader's state is wanted for the last checkpoint.
LEADERS_GRACE, OTHERS_GRACE = 1.5, 0.15
# The activity is for a reader.
SECONDS_BETWEEN_SENTENCES = 1.0

# Shares of the time
# Long beside the cost of a switch, and short beside any time limit.
TURN_SECONDS = 0.1
# No entrant is owed, or owes, more seconds than these.
MOST_CREDIT = 1.0
# A poor plan would make all gaps look alike, so they are measured to at most this share above the bound.
WIDEST_GAP = 0.2
# A method is near a proof if its gap is within this share, and shrinks by this factor as its time doubles.
WITHIN_REACH, GAINING = 0.05, 0.8
# HiGHS's bound moves in leaps, so its trend says little. It is favoured up to this many times the best gap.
FAR_BEHIND = 3.0

# Claims
# The power of a bound's claim: an entrant with twice the best gap gets a sixteenth.
SHARPNESS = 4
# So that one that only seemed to stall can come back.
LEAST_CLAIM = 0.04
# A method whose gap keeps this share as its time doubles has its claim cut to this share.
STALLED, STALLED_CLAIM = 0.9, 0.5
# No gap is expected to shrink to less than this share in one doubling, as first gains do not last.
STEEPEST_TREND = 0.3
# A plan counts as a gain if it closes this share of the gap.
NOTABLE = 0.005
# One that closes this share earns a greater claim.
GREAT, GREAT_CLAIM = 0.05, 3.0
# A gain's claim halves after these seconds and this share of the time that the gain took.
FADING_SECONDS, FADING_SHARE = 0.6, 0.3
