"""The C³ theorem of Sen and Higle: one cut's coefficients serve every scenario and every first stage.

On each side of a disjunction, any row multipliers bound `coefficients @ y` from below by a function that
is affine in the first stage. The lesser of these two *pieces* is the cut's right-hand side. Pieces are
computed from the data alone, so a cut is valid wherever its multipliers came from.
"""

from dataclasses import dataclass

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.recourse.disjunctive.system import RecourseSystem

# A leftover coefficient this small on an unbounded column is rounding, not a ray.
_NOISE = 1e-12
# Right-hand sides give way by this share of the terms that make them up.
_MARGIN = 1e-13


@dataclass(frozen=True, eq=False)
class DisjunctiveCut:
    """From `y[column] <= below or y[column] >= below + 1`. Multipliers have a row for each side."""

    column: int
    below: float
    coefficients: Floats
    # Positive on a row's lower limit, negative on its upper one.
    multipliers: Floats
    earlier: tuple["DisjunctiveCut", ...]
    earlier_multipliers: Floats

    def combined_rows(self, system: RecourseSystem) -> Floats:
        combined = (system.transposed @ self.multipliers.T).T
        for cut, weights in zip(self.earlier, self.earlier_multipliers.T, strict=True):
            combined += np.outer(weights, cut.coefficients)
        return combined


def pieces_of(cut: DisjunctiveCut, system: RecourseSystem, earlier_sides: Floats) -> Floats:
    """By scenario and side: slopes on the linking columns, then an intercept, which is -inf for no bound.

    `earlier_sides` holds an affine right-hand side for each scenario and each of `cut.earlier`.
    """
    pieces = np.zeros((len(system.lower), 2, len(system.split.linking) + 1))
    for side, leftover in enumerate(cut.coefficients - cut.combined_rows(system)):
        multipliers, weights = cut.multipliers[side], cut.earlier_multipliers[side]
        leftover[(np.abs(leftover) <= _NOISE) & (system.open_below | system.open_above)] = 0.0
        rows, columns, used = map(np.flatnonzero, (multipliers, leftover, weights))
        lower, upper = system.lower[:, columns], system.upper[:, columns]
        split = columns == cut.column
        if side:
            lower[:, split] = np.maximum(lower[:, split], cut.below + 1)
        else:
            upper[:, split] = np.minimum(upper[:, split], cut.below)
        limits = np.where(multipliers[rows] > 0, system.row_lower[:, rows], system.row_upper[:, rows])
        earlier = earlier_sides[:, used] * weights[used, None]
        bounds = np.where(leftover[columns] > 0, lower, upper)
        terms = np.hstack([limits * multipliers[rows], bounds * leftover[columns], earlier[:, :, -1]])
        pieces[:, side, :-1] = earlier[:, :, :-1].sum(axis=1) - system.priced_technology(multipliers)
        pieces[:, side, -1] = terms.sum(axis=1) - _MARGIN * np.abs(terms).sum(axis=1)
    # Where the bounds leave only one side, the other has no say.
    only_up, only_down = system.lower[:, cut.column] > cut.below, system.upper[:, cut.column] <= cut.below
    pieces[only_up, 0] = pieces[only_up, 1]
    pieces[only_down, 1] = pieces[only_down, 0]
    void = ~np.isfinite(pieces).all(axis=(1, 2))
    pieces[void] = np.append(np.zeros(pieces.shape[2] - 1), -np.inf)
    return pieces


def heights(affine: Floats, point: Floats) -> Floats:
    """The values at the point of functions given as slopes, then an intercept."""
    return affine[..., :-1] @ point + affine[..., -1]


def convexified(pieces: Floats, lower: Floats, upper: Floats, point: Floats) -> Floats:
    """The facet at the point of the convex envelope, over the box, of the lesser of two pieces.

    This is the right-hand-side LP in closed form. Walking from the corner where the second piece is
    highest above the first, the lesser piece is submodular, so its envelope is its Lovász extension:
    take the columns in the order of how far the point has gone along them.
    """
    first, second = pieces[..., 0, :], pieces[..., 1, :]
    rates, width = second[..., :-1] - first[..., :-1], np.where(upper > lower, upper - lower, 1.0)
    corner = np.where(rates < 0, lower, upper)
    finite = np.isfinite(first[..., -1])
    lead = np.subtract(second[..., -1], first[..., -1], out=np.zeros(finite.shape), where=finite)
    lead = (lead + (rates * corner).sum(axis=-1))[..., None]
    order = np.argsort(-np.abs(point - corner) / width, axis=-1, kind="stable")
    drops = np.take_along_axis(np.abs(rates) * (upper - lower), order, axis=-1)
    levels = np.minimum(np.concatenate([lead, lead - np.cumsum(drops, axis=-1)], axis=-1), 0.0)
    steps = np.empty_like(rates)
    np.put_along_axis(steps, order, np.diff(levels, axis=-1), axis=-1)
    slopes = np.where(rates < 0, steps, -steps) / width
    intercept = levels[..., :1] - (slopes * corner).sum(axis=-1, keepdims=True)
    return first + np.concatenate([slopes, intercept], axis=-1)
