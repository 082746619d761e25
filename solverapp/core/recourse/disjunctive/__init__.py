"""Disjunctive cuts on the recourse: their right-hand sides, and scenario problems that hold them."""
