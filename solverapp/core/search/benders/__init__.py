"""Benders decomposition (Benders, 1962; Van Slyke and Wets, 1969), as the L-shaped methods share it.

    min c x + Σ θ_g    subject to the first stage's rows,  θ_g >= g's optimality cuts,  0 >= feasibility cuts

Each *estimate* θ_g stands for one group's share of the expected recourse. Cuts from the scenarios' LPs hold
at every plan, for an integer recourse too, so the master's value is a bound.

    master.py            the master; `master_lp.py` solves and checks its LP
    mean_master.py       one that holds the mean scenario too
    unbounded_master.py  what its rays mean
    separation.py        cuts from listed scenarios; `cut_pool.py` keeps each one's
    passes.py            cuts from streamed scenarios; `aggregates.py` from their means
    descent.py           the loop for a continuous first stage; `stabilisation.py` chooses its steps
    tree.py              what every branch and cut on the master does
    steep_cuts.py        flatter slopes under big Ms
    gomory.py            Gomory cuts on the master; `rounding.py` rounds feasibility cuts
    layered/             the whole search for a continuous recourse on listed scenarios
"""
