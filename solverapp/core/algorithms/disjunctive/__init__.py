"""D², its two branching variants, lift-and-project, and what they share."""
