"""Makers and improvers of plans, for any method."""
