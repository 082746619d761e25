"""StochOptFormat 1.0: a graph of nodes, each with a MathOptFormat subproblem and its random outcomes.

- `schema`: the file's shape.
- `graph`: the stages, and what can happen in each.
- `subproblems`: one outcome of one node, as linear rows.
- `reader`: joins them.
"""
