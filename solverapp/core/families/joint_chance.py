"""The joint chance batteries CAM, CBJ and BERJC, after Kall and Mayer 2006, section 8.

The problem is to minimise c x with A x >= b, x >= 0 and P(T x >= xi) >= level, for a correlated normal xi.
A point is drawn first, and the costs are made from the optimality conditions at that point. The
probability is log-concave, so those conditions prove the point optimal.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.families.random_programs import SPREAD, SparseRows, normal_blocks, per_row
from solverapp.core.model.arrays import Floats
from solverapp.core.model.blocks import IndependentBlocks
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem


class _Battery(NamedTuple):
    rows: int
    columns: int
    variables: int
    density: float


_BATTERIES = {
    "cam": _Battery(80, 160, 20, 0.1),
    "cbj": _Battery(50, 120, 30, 0.05),
    "berjc": _Battery(100, 200, 30, 0.05),
}
_TECHNOLOGY_DENSITY = 0.05
_ACTIVE_ROWS = 10


@dataclass(frozen=True)
class Parameters:
    battery: str = option("cam", "The battery whose sizes are taken.", choices=tuple(_BATTERIES))
    variables: int | None = option(
        None, "Rows that must hold together. The battery's if unset.", minimum=1, maximum=1000
    )
    level: float = option(0.9, "The probability with which they must hold.", minimum=0.01, maximum=0.9999)
    optimum: float = option(
        1000.0, "The optimal value; the costs are scaled to give it.", minimum=1e-3, maximum=1e9
    )

    @property
    def shape(self) -> _Battery:
        usual = _BATTERIES[self.battery]
        return usual._replace(variables=self.variables or usual.variables)


def size(parameters: Parameters) -> Size:
    rows, columns, count, density = parameters.shape
    return Size(
        columns=(columns,),
        integer_columns=(0,),
        rows=(rows + count,),
        nonzeros=rows * per_row(columns, density) + count * per_row(columns, _TECHNOLOGY_DENSITY),
        random_entries=count,
        scenarios=None,
    )


def _probability(margins: Floats, common: Floats) -> tuple[float, Floats]:
    """P(z <= margins) and its gradient, for standard normals z that share one factor with weights `common`.

    Given the factor they are independent, so a single integral is exact to rounding.
    """
    from scipy.special import log_ndtr  # slow to import

    factor, weights = np.polynomial.hermite_e.hermegauss(160)
    own = np.sqrt(1 - common**2)
    scores = (margins - np.outer(factor, common)) / own
    logs = log_ndtr(scores)
    joint = weights / weights.sum() * np.exp(logs.sum(axis=1))
    return float(joint.sum()), joint @ np.exp(-(scores**2) / 2 - logs) / (np.sqrt(2 * np.pi) * own)


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    from scipy.optimize import brentq  # slow to import

    rows, columns, count, density = parameters.shape
    matrix = SparseRows.draw(rng, rows, columns, density)
    technology = SparseRows.draw(rng, count, columns, _TECHNOLOGY_DENSITY)
    active = np.arange(rows) < _ACTIVE_ROWS
    # One positive column for each binding row keeps the optimum close to a single point.
    positive = np.unique(np.concatenate([technology.columns[:, 0], matrix.columns[active, 0]]))
    point = np.zeros(columns)
    point[positive] = rng.integers(5, 21, len(positive))

    common, unevenness = rng.uniform(-0.3, 0.7, count), rng.uniform(-0.4, 0.4, count)
    margins = unevenness + brentq(
        lambda shift: _probability(unevenness + shift, common)[0] - parameters.level, -6, 9
    )
    supply = technology.times(point)
    deviations = SPREAD * supply
    chance_prices = _probability(margins, common)[1] / deviations
    chance_cost = technology.weighted_sum(chance_prices, columns)
    row_cost = matrix.weighted_sum(active * rng.uniform(0.5, 1.5, rows), columns)
    # The chance constraint accounts for 70% of the optimal value.
    cost = 0.7 * chance_cost / (chance_cost @ point) + 0.3 * row_cost / (row_cost @ point)
    cost += (point == 0) * rng.uniform(0.05, 0.5, columns) * cost[positive].mean()

    draft = Draft()
    x = draft.columns("x", columns, stage=0, cost=parameters.optimum * cost)
    rhs = matrix.times(point) - ~active * rng.uniform(1, 10, rows)
    matrix.put(draft, draft.rows("need", rows, stage=0, kind="G", rhs=rhs), x)
    covered = draft.rows("cover", count, stage=0, kind="G")
    technology.put(draft, covered, x)
    draft.random(rows=covered)
    loading = sparse.hstack(
        [
            sparse.diags_array(deviations * np.sqrt(1 - common**2)),
            sparse.coo_array((deviations * common)[:, None]),
        ]
    )
    variables = normal_blocks(np.zeros(count + 1), np.ones(count + 1), outcomes=0, stage=0)
    return draft.problem(
        f"{parameters.battery}_{count}",
        IndependentBlocks(variables, supply - deviations * margins, sparse.csr_array(loading)),
        chance_constraints=(ChanceConstraint("cover_all", tuple(covered.tolist()), parameters.level),),
    )


FAMILY = Family(
    "joint-chance",
    "Random LPs with a joint normal chance constraint and a known optimum.",
    Parameters,
    size,
    build,
)
