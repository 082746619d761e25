"""Gomory's mixed-integer cuts on a master LP.

Any multiples of rows add up to an equation. Measure each column and slack t from a bound, as
`Σ a t = b` with `t >= 0`, and let f be the fraction of b. Then every point with whole integer columns has

    Σ min(f_a / f, (1 - f_a) / (1 - f)) t  +  Σ max(a / f, -a / (1 - f)) t  >=  1,

where the first sum is over the integer columns, whose coefficients have the fractions f_a.

The multiples come from the simplex's basis, but the cut follows from the rows alone. It holds within the
bounds that it was made for, so it is made at the root.

Source: Gomory (1960), An algorithm for the mixed integer problem; the safeguards follow Cornuéjols, Margot
and Nannicini (2013), On the safety of Gomory cut generators.
"""

import numpy as np

from solverapp.core.model.arrays import Flags, Floats

# The cut divides by f and by 1 - f.
_LEAST_FRACTION = 0.02
# Of a cut's terms: what its side gives way for their rounding, and the least slope that it keeps.
_SAFETY, _FAINTEST = 1e-9, 1e-7
# A smaller multiple is noise; and with larger terms, the fraction itself is.
_ROUNDING, _LARGEST_TERMS = 1e-10, 1e6
# A cut that is shallower, or at a greater cosine to a deeper one, adds a row and no bound.
_LEAST_DEPTH, _MOST_PARALLEL = 1e-4, 0.95


def gomory_cuts(
    multiples: Floats, rows: Floats, limits: Floats, bounds: Floats, integer: Flags, x: Floats, most: int
) -> tuple[Floats, Floats]:
    """Up to `most` cuts `slopes @ x >= side` that the point breaks, each from a row of `multiples`.

    `limits` are the lower and the upper ones of the `rows`, and `bounds` those of the columns.
    """
    multiples = np.where(
        np.abs(multiples) * np.abs(rows).max(axis=1, initial=0.0) > _ROUNDING, multiples, 0.0
    )
    ends, signs = _nearer_ends(np.append(x, rows @ x), np.hstack([bounds, limits]))
    equations, sizes = np.hstack([multiples @ rows, -multiples]), np.abs(multiples) @ np.abs(rows)
    free, n = ~np.isfinite(ends), len(x)
    # A column without bounds has no t. It is basic, and its coefficient is rounding.
    is_sound = (np.abs(equations[:, :n]) * np.maximum(np.abs(x), 1.0) <= _ROUNDING)[:, free[:n]].all(axis=1)
    equations[:, free], ends = 0.0, np.where(free, 0.0, ends)
    side, terms = -equations @ ends, sizes @ np.maximum(np.abs(x), np.abs(ends[:n]))
    fraction = side - np.floor(side)
    kept = is_sound & (np.minimum(fraction, 1 - fraction) >= _LEAST_FRACTION) & (terms <= _LARGEST_TERMS)
    rates, fraction = equations[kept] * signs, fraction[kept, None]
    own = rates - np.floor(rates)
    weights = signs * np.where(
        np.append(integer, np.zeros(len(rows), dtype=bool)),
        np.minimum(own / fraction, (1 - own) / (1 - fraction)),
        np.maximum(rates / fraction, -rates / (1 - fraction)),
    )
    slopes, sides = weights[:, :n] + weights[:, n:] @ rows, 1 + weights @ ends
    sides -= _SAFETY * (1 + terms[kept] + np.abs(weights) @ np.abs(ends))
    slopes, sides = _without_faint_slopes(slopes, sides, bounds, integer)
    # The master scales a row by its estimates' slopes, so these must not be mere traces.
    on_free = np.abs(slopes[:, free[:n]]).max(axis=1, initial=0.0)
    is_scalable = (on_free == 0) | (on_free >= _FAINTEST * np.abs(slopes).max(axis=1, initial=0.0))
    slopes, sides = slopes[is_scalable], sides[is_scalable]
    return _deepest(slopes, sides, x, most)


def _nearer_ends(values: Floats, bounds: Floats) -> tuple[Floats, Floats]:
    from_below = values - bounds[0] <= bounds[1] - values
    return np.where(from_below, bounds[0], bounds[1]), np.where(from_below, 1.0, -1.0)


def _without_faint_slopes(
    slopes: Floats, sides: Floats, bounds: Floats, integer: Flags
) -> tuple[Floats, Floats]:
    """The side gives way by the most that each can add."""
    largest = np.abs(slopes[:, integer]).max(axis=1, keepdims=True, initial=0.0)
    end = np.where(slopes > 0, bounds[1], bounds[0])
    faint = (np.abs(slopes) < _FAINTEST * largest) & np.isfinite(end)
    return np.where(faint, 0.0, slopes), sides - (slopes * np.where(faint, end, 0.0)).sum(axis=1)


def _deepest(slopes: Floats, sides: Floats, x: Floats, most: int) -> tuple[Floats, Floats]:
    lengths = np.maximum(np.linalg.norm(slopes, axis=1), 1e-12)
    slopes, sides = slopes / lengths[:, None], sides / lengths
    depths = sides - slopes @ x
    chosen: list[int] = []
    for cut in np.argsort(-depths, kind="stable").tolist():
        if depths[cut] < _LEAST_DEPTH or len(chosen) == most:
            break
        if (slopes[chosen] @ slopes[cut]).max(initial=0.0) <= _MOST_PARALLEL:
            chosen.append(cut)
    return slopes[chosen], sides[chosen]
