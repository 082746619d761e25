"""A policy along many paths, beside the rolling deterministic plan.

- `paths`: drawn, or read.
- `following`, `rolling`: the decisions of both plans on each path.
- `figures`, `series`, `display`: their totals, their sums by family and stage, and how those are shown.
- `simulating`: the whole.
"""
