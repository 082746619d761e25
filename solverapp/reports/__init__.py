"""What is worked out from many runs: tables, conflicts and comparisons, as plain data."""
