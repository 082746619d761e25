"""Scale factors. All are powers of two, so scaling loses no digit."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats
from solverapp.core.model.program import Program, row_extremes, with_data

# A continuous column keeps its unit unless it is off by more than this factor.
_HARMLESS_COLUMN_FACTOR = 64.0
_HARMLESS_SPREAD, _HARMFUL_SPREAD = 2e4, 1e6


def power_of_two(values: Floats | float) -> Floats:
    return np.exp2(np.round(np.log2(values)))


def cost_scale(cost: Floats) -> float:
    """The factor that lifts small costs clear of the solvers' absolute tolerances."""
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return 1.0
    small = np.partition(sizes, len(sizes) // 10)[len(sizes) // 10]
    # Large costs lose digits in the duals, so they limit the lift; but never push the small ones down.
    return float(power_of_two(max(min(1 / small, 1e7 / sizes.max()), min(1.0, 1 / small))))


def row_scales(matrix: sparse.csr_array) -> Floats:
    """Factors that bring 1 within the range of each row's coefficients."""
    least, most = row_extremes(matrix)
    return power_of_two(1 / np.clip(1.0, least, most))


def least_row_scales(others: sparse.csr_array, lower: Floats, upper: Floats) -> Floats:
    """How far rows may be scaled down, lest their sides or `others` terms sink into the tolerances."""
    sides = np.abs([lower, upper])
    least = np.where(sides > 0, sides, np.inf).min(axis=0)
    least = np.minimum(least, np.where(np.diff(others.indptr) > 0, row_extremes(others)[0], np.inf))
    return np.where(least < np.inf, power_of_two(1 / np.clip(least, 1.0, 1e30)), 0.0)


def scaled(matrix: sparse.csr_array, rows: Floats, columns: Floats) -> sparse.csr_array:
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return with_data(matrix, data)


def rows_scaled(program: Program, rows: Floats) -> Program:
    return replace(
        program,
        matrix=scaled(program.matrix, rows, np.ones_like(program.cost)),
        row_lower=program.row_lower * rows,
        row_upper=program.row_upper * rows,
    )


def columns_scaled(program: Program, units: Floats) -> Program:
    """Its points times `units` are the program's."""
    return replace(
        program,
        cost=program.cost * units,
        matrix=scaled(program.matrix, np.ones_like(program.row_lower), units),
        lower=program.lower / units,
        upper=program.upper / units,
    )


def search_units(program: Program) -> Floats | None:
    """New units for a MIP's continuous columns, where theirs differ so much that HiGHS's bounds go wrong."""
    if program.integer.all() or not program.integer.any():
        return None
    least, most = row_extremes(program.matrix)
    if (most <= _HARMFUL_SPREAD * least).all():
        return None
    units = equilibrate(program.matrix, program.integer)[1]
    # A big M or a speck of noise is no matter of units: to mend its row would spoil others.
    before, after = _spreads(program), _spreads(columns_scaled(program, units))
    return units if (after <= np.maximum(before, _HARMLESS_SPREAD)).all() else None


def _spreads(program: Program) -> Floats:
    """How far each row's coefficients and sides lie apart, then how far each bound lies under 1."""
    sides = np.nan_to_num(np.column_stack([program.row_lower, program.row_upper]), posinf=0, neginf=0)
    least, most = row_extremes(sparse.hstack([program.matrix, sparse.csr_array(sides)], format="csr"))
    bounds = np.abs(np.append(program.lower, program.upper))
    return np.append(most / least, 1 / np.where(bounds > 0, bounds, 1.0))


def equilibrate(matrix: sparse.csr_array, integer: Flags) -> tuple[Floats, Floats]:
    """Row and column factors for the matrix. Integer columns keep their unit."""
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    least, most = np.abs(matrix.data).min(initial=1, where=matrix.data != 0), abs(matrix.data).max(initial=1)
    if not integer.all() and most / least > _HARMLESS_COLUMN_FACTOR**2:
        transposed = sparse.csr_array(matrix.T)
        for _ in range(3):
            rows = 1 / np.sqrt(np.prod(row_extremes(scaled(matrix, np.ones_like(rows), columns)), axis=0))
            sizes = np.sqrt(np.prod(row_extremes(scaled(transposed, np.ones_like(columns), rows)), axis=0))
            columns = np.where(integer, 1.0, 1 / sizes)
        harmless = np.abs(np.log2(columns)) <= np.log2(_HARMLESS_COLUMN_FACTOR)
        columns = np.where(harmless, 1.0, power_of_two(columns))
    return row_scales(scaled(matrix, np.ones_like(rows), columns)), columns
