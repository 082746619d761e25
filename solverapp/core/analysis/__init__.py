"""What a plan is worth: `value.py` analyses, `plan_value.py` evaluates, and `reduction.py` reduces.

Each solve within them begins from:

- the whole problem: is not solved if the run or `result` is of that very problem, proved or not. Else `start`
  (`--start FILE`), the plan of a sampled or risk-averse `result`, or the plan at hand: the reference's, or
  the one to evaluate.
- the relaxation, further samples, points of a curve: the whole problem's plan
- a reduced problem: `start`, or the plan of the best run; a warning says if that plan was kept
- the reference scenario: nothing, since a start could decide between its optimal plans

`rows` are those that still fail under the recourse of least total violation; another choice of rows may mend
the scenario too. On a tree a case is a node of the second stage, and every scenario below it counts as
failing.

VaR is the best value that is reached or beaten with probability `level`, and CVaR the mean of the worst
outcomes of probability 1 − `level`. Their intervals come from order statistics and from the normal limit;
with fewer than ten draws in the tail, CVaR's is open at the bad end.

The frontier optimises mean-CVaR, so with integer columns it can miss efficient plans that no weight favours.
Sample sizes rise to `sample`, or to 200. Without a `time_limit`, and if RP was proved, each point of either
curve gets ten times the seconds of RP, and at least 20. A tree has no frontier if its extensive form has over
2,000,000 nonzeros, and no costs by scenario if its branches average more than that.

With `fresh`, both plans are priced on that many new Monte Carlo scenarios, and the three figures are means
over them; luck can make that `regret` negative. Its interval is paired, and widened by the optimum's gap; the
optimum's own interval is its proved range. A problem that cannot be listed, or one with `sample`, gets 1,000
fresh scenarios by default. Its `optimal_plan` is then a sample's, which is never `proved`, and `replications`
further samples bound how far that plan is from the true optimum. On a tree the draws are the nodes of the
second stage.
"""
