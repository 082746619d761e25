"""Makes a stochastic program of one deterministic model for each scenario.

- `snapshot`: one scenario's model, as plain arrays.
- `comparison`: takes the models one by one, and keeps only where they differ.
- `differences`: turns that into a core model and random entries.
- `assembly`: adds the stages and the tree.
- `node_lists`: stages and a tree as mpi-sppy states them.
"""
