"""Cuts that single out one binary point z. With `d(x) = Σ |x - z|`, which is linear in a binary x,

    no-good:  0 >= 1 - d(x)        integer:  θ >= L(x) + (Q(z) - L(z)) (1 - d(x))

The first holds if z has no recourse. The second holds at binary plans, for any valid cut L and any lower
bound Q(z). Source: Laporte and Louveaux (1993), whose L is a constant.
"""

import numpy as np

from solverapp.core.model.arrays import Floats


def no_good_cut(point: Floats) -> Floats:
    """One minus the Hamming distance: 1 at the point, and at most 0 at every other binary one."""
    return np.append(2 * point - 1, 1 - point.sum())


def integer_cut(point: Floats, value: float, floor: Floats) -> Floats:
    """Reaches `value` at the point, and stays under the valid cut `floor` at every other binary one.

    With a constant floor this is the cut of Laporte and Louveaux.
    """
    excess = max(value - (floor[:-1] @ point + floor[-1]), 0.0)
    return floor + excess * no_good_cut(point)
