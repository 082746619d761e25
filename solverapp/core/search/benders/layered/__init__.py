"""Benders decomposition for a continuous recourse on listed scenarios, with or without integers in the plan.

    min c x + Σ θ    subject to    θ of each block and group >= its cuts

A *layer* is a block's scenarios, or aggregates of them. Cuts come from the cheapest source that has any: the
pools, the aggregates, then the scenarios. Feasibility cuts come from real scenarios only. Every step is found
from the matrices and keeps the optimum.

    search.py        the presolve, and then all of these
    steps.py         what can be switched off
    layers.py        a layer and its pool; `block_layers.py` has a block's layers
    separation.py    passes over them, whole or partial, and the cuts that the master gets
    feasibility.py   the pool of feasibility cuts, and their roundings
    root.py          the LP, from one aggregate down to the scenarios; `in_out.py` stabilises it
    tree.py          branch and cut; `effort.py` says how much of its work goes to cuts
    resuming.py      the pools in checkpoints
    tuning.py        the constants
"""
