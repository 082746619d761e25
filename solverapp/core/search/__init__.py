"""What methods share.

monitor.py          the clock, limits, incumbent, bound and trace; `outward.py` converts their units
checkpoint.py       what a solve has proved, as bytes; `checkpointing.py` says when it is saved
search_tree.py      open nodes, pseudocosts and fixing by reduced costs
scenarios.py        a two-stage problem's scenarios, with their engine
scenario_copies.py  each scenario with its own copy of the shared decisions
copied_columns.py   tenders as columns, and the places of a copy's costs and bounds
unbounded.py        what follows from an unbounded relaxation
benders/            the master, its cuts and its searches
"""
