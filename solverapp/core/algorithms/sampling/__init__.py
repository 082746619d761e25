"""Methods that work on samples of two stages. They report estimates with intervals, never proofs.

    E[a sample's optimum]  <=  the optimum  <=  any plan's true value

Each finds a 97.5% lower limit on the left and, on fresh scenarios, a 97.5% upper limit on the right. Both
rest on the central limit theorem, so a rare and costly outcome that no sample has met is not in them. No draw
is a scenario of probability 0, so those are added to each sample at weight 0.

    saa.py                          several samples, solved exactly
    stochastic_decomposition/       cuts from one growing sample
    stochastic_branch_and_bound.py  sampled bounds on boxes of integer plans
    validation.py                   the samples' streams, and the upper limit
"""
