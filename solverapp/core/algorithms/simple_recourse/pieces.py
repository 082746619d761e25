"""The expected recourse as a sum of convex functions of one tender each."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from solverapp.core.algorithms.simple_recourse.detection import SimpleRecourse
from solverapp.core.algorithms.simple_recourse.shortfall import (
    ROUNDING,
    Convex,
    Hull,
    OnGrid,
    Shortfall,
    Side,
    alpha_approximation,
    whole_shortfall,
)
from solverapp.core.algorithms.simple_recourse.tiers import ShiftedMixture
from solverapp.core.model.arrays import Floats
from solverapp.core.model.marginals import ContinuousLaw, DiscreteLaw


@dataclass(frozen=True)
class Piece:
    """`price * function(z)`, where z is the term's tender, or with a `grid` the floor of tender − grid."""

    term: int
    price: float
    function: Convex
    grid: float | None = None
    # The most by which it can exceed the cost that it stands for.
    error: float = 0.0


def true_cost(form: SimpleRecourse, plan: Floats) -> float:
    shortfalls = [
        whole_shortfall(law, tender) if whole and not isinstance(law, ShiftedMixture) else law.tail(tender)[1]
        for law, tender, whole in zip(form.demands, (form.tenders @ plan).tolist(), form.whole, strict=True)
    ]
    return form.first.value(plan) + float(form.prices @ shortfalls)


def _convex_terms(form: SimpleRecourse, alpha: float | None) -> tuple[list[Piece], dict[int, DiscreteLaw]]:
    """The pieces of the terms that have a convex function of their own, and the demands of the others."""
    pieces, steps = [], {}
    for term, (law, price) in enumerate(zip(form.demands, form.prices.tolist(), strict=True)):
        cells = slice(*form.tenders.indptr[term : term + 2])
        if isinstance(law, ShiftedMixture) or not form.whole[term]:
            pieces.append(Piece(term, price, Shortfall(law)))
        elif (
            form.first.integer[form.tenders.indices[cells]].all() and not (form.tenders.data[cells] % 1).any()
        ):
            pieces.append(Piece(term, price, OnGrid(law, 0.0)))
        elif isinstance(law, ContinuousLaw):
            function, error = alpha_approximation(law, alpha)
            pieces.append(Piece(term, price, function, error=price * error))
        else:
            steps[term] = law
    return pieces, steps


def convex_pieces(form: SimpleRecourse, alpha: float | None) -> list[Piece]:
    """Step functions are replaced by their convex hull; a shortage and a surplus of one tender share it."""
    pieces, steps = _convex_terms(form, alpha)
    by_tender: dict[bytes, dict[int, float]] = defaultdict(dict)
    for term in steps:
        row = form.tenders[[term]].toarray().ravel()
        sign = np.sign(row[np.argmax(row != 0)])
        by_tender[(sign * row + 0.0).tobytes()][term] = float(sign)
    for signs in by_tender.values():
        lead, total = next(iter(signs)), float(form.prices[list(signs)].sum())
        sides: list[Side] = [
            (form.prices[term] / total, sign * signs[lead], steps[term]) for term, sign in signs.items()
        ]
        if Hull.fits(sides):
            pieces.append(Piece(lead, total, Hull(sides)))
        else:
            pieces += [Piece(term, form.prices[term], Shortfall(steps[term])) for term in signs]
    return pieces


def exact_pieces(form: SimpleRecourse, alpha: float | None, most_columns: int) -> list[Piece] | None:
    """Outcomes on one grid θ + ℤ see only the floor of z − θ, and are convex in that integer column.

    None if there is no step function, or if the grids beyond one for each term exceed `most_columns`.
    """
    pieces, steps = _convex_terms(form, alpha)
    for term, law in steps.items():
        floors = np.floor(law.values + ROUNDING / 100)
        fractions = law.values - floors
        _, grids = np.unique(np.round(fractions, 9), return_inverse=True)
        if (most_columns := most_columns - int(grids.max())) < 0:
            return None
        for grid in range(grids.max() + 1):
            if mass := float(law.probabilities[members := grids == grid].sum()):
                part = DiscreteLaw(floors[members], law.probabilities[members] / mass)
                pieces.append(
                    Piece(term, mass * form.prices[term], Shortfall(part), fractions[members].max())
                )
    return pieces if steps else None
