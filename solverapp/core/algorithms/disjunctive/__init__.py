"""Disjunctive decomposition (Sen and Higle; Ntaimo, 2004), and the lift-and-project method of Carøe and Tind.

All solve two-stage programs with integer recourse, by cuts `π y >= π_0(x, ω)` from a disjunction
`y_j <= k or y_j >= k + 1`. With a fixed recourse matrix, one π serves every scenario and every plan.

d2.py                 `d2`, for binary linking columns
d2_bac.py             `d2-bac`, which adds truncated trees
d2_cbac.py            `d2-cbac`, for any bounded linking columns
lift_and_project.py   `lift-and-project`
options.py            their common options and demands
tuning.py             their constants
cut_lp.py             the LP that finds a cut's multipliers
cutting.py            which cuts are made at a plan, and their pool
binary_search.py      the branch and cut of `d2` and `d2-bac`
evaluation.py         its steps at one plan
leaves.py             the scenarios' branch-and-bound trees, and cuts from their leaves
classic.py            the text's own loop for `d2`
classic_master.py     its master MIP
continuous_search.py  the search of `d2-cbac`
regions.py            its nodes' parts of the first stage
projection.py         the cuts of `lift-and-project`
relaxation.py         the LP relaxation of the whole problem
"""
