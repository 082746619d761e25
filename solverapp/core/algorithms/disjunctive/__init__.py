"""What the disjunctive methods share."""
