"""A recourse with more rows, made without going back to the problem.

The cut `π y >= ν_ω - γ_ω x` becomes the row `γ_ω x + π y >= ν_ω`: π joins W, while γ and ν are random entries
of T and of the limits (Ntaimo, 2004, section 3.1.3).
"""

import numpy as np
from scipy import sparse

from solverapp.core.engines.kernels.layout import Pattern
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.recourse.two_stage import TwoStage


def stacked(matrix: sparse.csr_array, dense: Floats) -> sparse.csr_array:
    """The matrix with these rows under it."""
    rows, columns = np.nonzero(dense)
    ends = matrix.nnz + np.searchsorted(rows, np.arange(len(dense)), side="right")
    return sparse.csr_array(
        (
            np.concatenate([matrix.data, dense[rows, columns]]),
            np.concatenate([matrix.indices, columns]),
            np.concatenate([matrix.indptr, ends]),
        ),
        shape=(matrix.shape[0] + len(dense), matrix.shape[1]),
    )


class WidenedStage(TwoStage):
    """Adds the rows `coefficients @ y >= side(x)`, and lets each scenario bound the `boxed` columns anew.

    `slopes` marks the linking columns that each side may use. Its scenarios are given as `joined` patches.
    """

    def __init__(self, split: TwoStage, coefficients: Floats, slopes: Flags, boxed: Ints) -> None:
        vars(self).update({name: value for name, value in vars(split).items() if name != "template"})
        n, m, added, cells = len(split.columns), len(split.rows), len(coefficients), split.recourse.nnz
        self.rows, self._slopes = np.append(split.rows, np.full(added, -1)), slopes
        self.recourse = stacked(split.recourse, coefficients)
        self.technology = stacked(split.technology, slopes.astype(float))
        ends = np.array([2 * n + m, 3 * n + 2 * m, 3 * n + 2 * m + cells])
        costs_and_lower, upper, recourse, technology = np.split(split.numbers, ends)
        self.numbers = np.concatenate(
            [
                *(costs_and_lower, np.zeros(added), upper, np.full(added, np.inf)),
                *(recourse, self.recourse.data[cells:], technology, np.zeros(slopes.sum())),
            ]
        )
        shifts, old = np.cumsum([0, added, added, self.recourse.nnz - cells]), split.pattern.patch_place
        places = [
            old + shifts[np.searchsorted(ends, old, side="right")],
            ends[0] + np.arange(added),
            np.arange(len(self.numbers) - slopes.sum(), len(self.numbers)),
            n + boxed,
            ends[0] + added + boxed,
        ]
        self.pattern = Pattern.of(
            self.recourse,
            self.technology,
            split.integer,
            split.pattern.switch_rows,
            np.concatenate(places),
            np.append(split.row_scale, np.ones(added)),
        )

    def joined(self, patches: Floats, sides: Floats, *bounds: Floats) -> Floats:
        """From the scenarios' own patches, the rows' sides, and the boxed columns' lower and upper bounds."""
        return np.hstack([patches, sides[:, :, -1], -sides[:, :, :-1][:, self._slopes], *bounds])

    def patches(self, values: Floats) -> Floats:
        return np.ascontiguousarray(values)
