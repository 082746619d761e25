"""The master problem, cut pools and separation that the L-shaped methods share."""
