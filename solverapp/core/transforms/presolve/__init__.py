"""Reductions of two-stage problems. None changes the first stage, or the value of a whole-numbered plan.

- `merging.py`: scenarios that need the same recourse
- `blocks.py`: independent parts of the recourse
- `excess.py`: CVaR that is written into the model
- `variable_bounds.py`: `y <= u x`, from the pairs of `switches.py` and the amounts of `needs.py`;
  `soft_capacities.py` and `destinations.py` add columns that such bounds hold for
- `extension.py`: how rows and columns are added
"""
