"""Chance constraints and limits on expected violation."""
