"""The one judge of feasibility, for methods, analysis, evaluation and policies alike.

With integers rounded and bounds met, a row as the user wrote it may be missed by

    1e-6 + 1e-9 × Σ |a_j x_j|

So a big M on a column at zero buys no tolerance. In two cases the judge is stricter still: a row whose
coefficients are all under 1 gets that share of the 1e-6, and a term that no solver has computed (a whole
number times its coefficient) gets only its rounding, or `y <= 1e9 (1 - z)` would let a unit through.

The compiled kernels apply the same numbers (`kernels/scenario.py`).
"""

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats

FEASIBILITY = 1e-6
TERM_SHARE = 1e-9
WHOLE_TERM_SHARE = 1e-14
# For proofs: the shares of its terms that rounding, and a solver's noise, may leave of a sum that is 0.
ROUNDING_SHARE, NOISE_SHARE = 1e-13, 1e-9


def moved_side(side: Floats, shift: Floats) -> Floats:
    """`side + shift`, as the short decimal that it is but for the rounding of the two.

    Whoever takes large whole terms out of a row takes their tolerance out with them.
    """
    moved = side + shift
    error = 2 * np.spacing(np.where(np.isfinite(moved) & (shift != 0), np.abs(shift), 0.0))
    scale = 10.0 ** np.floor(-np.log10(np.clip(10 * error, 1e-12, 1.0)))
    with np.errstate(invalid="ignore"):
        short = np.round(moved * scale) / scale
        return np.where(np.abs(short - moved) <= error, short, moved)


def allowed_misses(
    matrix: sparse.csr_array, x: Floats, whole: Flags, largest: Floats, tolerance: float = FEASIBILITY
) -> Floats:
    """For each row, given its `largest` coefficient. A smaller `tolerance` narrows both parts alike."""
    shares = np.where(whole, WHOLE_TERM_SHARE, TERM_SHARE * tolerance / FEASIBILITY)
    return tolerance * np.minimum(largest, 1.0) + abs(matrix) @ (shares * np.abs(x))
