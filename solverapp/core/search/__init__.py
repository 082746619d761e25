"""What methods share: the monitor, checkpoints, the search tree, the Benders master and its cut pools."""
