"""Proofs that a smaller big M will do, in every scenario at once.

- `intervals.py`: the program with intervals for its random numbers
- `bounds.py`, `networks.py`, `chains.py`: how large a column ever needs to be
- `coefficients.py`: the Ms that follow; `suspects.py`: which are worth a look
"""
