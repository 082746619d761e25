"""Problems made from problems.

With the same optimum:
- `extensive.py`: all scenarios in one program; `risk.py`: mean-CVaR as an expectation
- `tightening.py`: smaller big Ms, which `big_m_report.py` lists
- `units.py`, `natural_units.py`, `typical_values.py`, `gap_floor.py`: units that suit the solvers
- `presolve/`: reductions of the recourse; `strengthening/`: valid rows, added by `added_rows.py`

With another distribution:
- `sampling.py`, and `impossible.py` for scenarios of probability 0
- `reduction.py`, `tree_reduction.py`: fewer scenarios; `markov_fit.py`: a chain fitted to paths

Parts and helpers: `variants.py`, `reshaping.py`, `clusters.py`, `information.py`.
"""
