"""Deciding one stage after another, for histories that a policy's table does not hold.

- `staging`, `states`, `window`: what passes from stage to stage, by name, and a stage's program given that.
- `steps`: one stage's decision, and the time that it may take.
- `by_cuts`, `by_subtrees`: the two ways to value what follows a stage; `outlook` says what is likely to.
- `questions`, `walk`, `lookups`: what a caller asks, the way along a history, and the answer.
- `building`, `refining`: a policy from a result's cuts.

Each solve starts from the same basis, so the same question gets the same answer. Stages of up to 700 columns
go to a dense dual simplex, with up to 400 nodes of branching; past 40 integers it stops at its first point. A
larger LP has a warm HiGHS model, unless its matrix is random. HiGHS takes the rest from scratch. With
integers, an earlier stage that a deadline cut short may be decided otherwise the next time: give the `state`.

- listed its decisions on the whole tree: every node, solved for itself
- any other: the cuts' decisions on all paths if there are at most 1,000, and else on 20 drawn ones, whose
  `probability` is their share of those

Where decisions tie under the cuts, the policy may go where the solve did not. So after an `optimal` run on a
linear tree of up to 2,000 nodes, the build follows the policy over the whole tree, and adds cuts until it
costs what they say, within the run's gap.

With `replan`, a policy without cuts solves the extensive form of what is left, from the decisions so far.
What is left is the subtree below the nearest node, in which the values seen take the place of that node's
own. Equally near nodes count together. A MIP starts from the table's integers there. It optimises the
expectation, whatever risk weight the run had. Chance constraints and violation limits rule it out.
"""
