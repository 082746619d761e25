"""One solve on many workers. Solver processes import this too, so nothing here imports Django."""
