"""A plan in the planner's terms.

- `report`: the whole, from `paths` (the decisions in each scenario), `costs`, `spread` (of the recourse),
  `binding` (tight rows), `prices` (their shadow prices) and `drivers` (of the cost).
- `document` and `workbook`: the same as one HTML file, and as a spreadsheet.
- `what_if`: a changed problem beside its parent, and a change swept over values.
"""
