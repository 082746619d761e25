"""Makers and improvers of plans, for any method. Each reports to a monitor, and only plans that were checked.

A plan is priced on every scenario, under the solve's risk measure. With an integer recourse its objective is
what it is known to achieve so far, and its true value may be better.

    workshop.py          what the heuristics of one solve share
    pricing.py           a plan's value on every scenario
    stand_in.py          a small problem of aggregates or real scenarios, in place of the whole
    ladder.py            ever larger stand-ins, with their bounds
    relaxed_recourse.py  Benders on the LP recourse, for a bound
    diving.py            rounding and diving on a relaxation
    local_search.py      add, drop and swap; `moves.py` lists them, and `mixed_descent.py` refits each
    neighbourhoods.py    small MIPs around the incumbent
    ground.py            the model on which diving and neighbourhoods work, for two stages or a tree
    agreement.py         fix what the scenarios' own plans agree on, and solve for the rest
    small_mips.py        short searches by HiGHS
    repair.py            from a plan that breaks rows or scenarios to one that does not
    continuous.py        the best continuous first stage for given integers: a *refit*
    finishing.py         a guess repaired, refitted and priced
    trials.py            guesses that a method makes in its own search
    guesses.py           the same, repaired and proved by steps where the first stage is whole-numbered
    first_plan.py        one round of these before a named method
    start.py             a user's own plan
"""
