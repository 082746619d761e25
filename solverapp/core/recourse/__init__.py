"""Many scenario problems at once: `Q(x, ξ) = min { q y : l <= W y + T x <= u }` at one plan x.

engine.py         the one way in; `started.py` lets its caller choose the bases
two_stage.py      a problem as a first stage and a scaled recourse
template.py       that recourse in the kernels' layout, and the memory to solve it in
task.py           one call, cut into parts; `executor.py` has the threads, and `remote/` other machines
fallback.py       HiGHS, for what the kernels leave; `true_rows.py` gives it a smaller LP
tables.py         a small integer recourse as lists of points; `blocks.py` finds its blocks and tenders
parametric.py     whole programs with changing costs or bounds, through the same engine
breadth_first.py  a plan's integer recourse: values first, proofs last
evaluation.py     a given plan's cost in each scenario
estimation.py     intervals for a result on a sample; `rare.py` tries the scenarios that samples miss
explanation.py    why there is no solution
disjunctive/      the engine with disjunctive cuts in its LPs
"""
