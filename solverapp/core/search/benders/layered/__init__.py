"""Benders decomposition for a continuous recourse on listed scenarios, with or without integers in the plan.

    min c x + Σ θ    subject to    θ of each block and group >= its cuts

- `steps.py`: what can be switched off
- `layers.py`, `block_layers.py`: a block's scenarios and their means, each with a pool of cuts
- `separation.py`: passes over them, whole or partial, and the cuts that the master gets
- `in_out.py`, `root.py`: stabilised rounds on the LP, from one mean down to the scenarios
- `tree.py`, `effort.py`: branch and cut, and how much of its work goes to cuts
- `resuming.py`: the pools in checkpoints
- `search.py`: the presolve, and then all of these
"""
