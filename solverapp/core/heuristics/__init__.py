"""Makers and improvers of plans, for any method. Each reports to a monitor, and only plans that were checked.

workshop        what the heuristics of one solve share
pricing         a plan's value on every scenario
stand_in        a small problem of cluster means or real scenarios, in place of the whole
ladder          ever larger stand-ins, with their bounds
repair          from a plan that breaks rows or scenarios to one that does not
continuous      the best continuous first stage for given integers
finishing       a guess repaired, refitted and priced
small_mips      short searches by HiGHS
diving          rounding and diving on a relaxation
local_search    add, drop and swap; `moves` lists them, and `mixed_descent` refits each
neighbourhoods  small MIPs around the best plan
ground          the model on which diving and neighbourhoods work, for two stages or a tree
first_plan      one round of these before a named method
start           a user's own plan
trials          guesses that a method makes in its own search
guesses         the same, repaired and proved by steps where the first stage is whole-numbered
agreement       fix what the scenarios' own plans agree on, and solve for the rest
relaxed_recourse  Benders on the LP recourse, for a bound
"""
