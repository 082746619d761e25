"""Deciding one stage after another, for histories that a policy's table does not hold.

- `staging`, `states`, `window`: what passes from stage to stage, by name, and a stage's program given that.
- `steps`: one stage's decision, and the time that it may take.
- `by_cuts`, `by_subtrees`: the two ways to value what follows a stage; `outlook` says what is likely to.
- `questions`, `walk`, `lookups`: what a caller asks, the way along a history, and the answer.
- `building`, `refining`: a policy from a result's cuts.
"""
