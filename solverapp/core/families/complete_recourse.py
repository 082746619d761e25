"""The complete recourse batteries Trier-V, Trier-D and BerlCR, after Kall and Mayer 2006, section 6.2."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.families.random_programs import SPREAD, SparseRows, first_stage, normal_blocks, per_row
from solverapp.core.model.arrays import Ints
from solverapp.core.model.blocks import IndependentBlocks
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem

_DENSITY = 0.1
# The share of the technology matrix that each variable moves.
_RANDOM_DENSITY = 0.2


class _Battery(NamedTuple):
    rows: int
    columns: int
    outcomes: int


_BATTERIES = {"trier-v": _Battery(10, 20, 4), "trier-d": _Battery(10, 20, 4), "berlcr": _Battery(50, 100, 8)}


@dataclass(frozen=True)
class Parameters:
    battery: str = option(
        "trier-v",
        "In trier-v each variable is a right-hand side; in the others all move h and T together.",
        choices=tuple(_BATTERIES),
    )
    variables: int = option(
        5, "Independent random variables, and second-stage rows.", minimum=1, maximum=1000
    )
    outcomes: int | None = option(
        None,
        "Outcomes of each variable; 0 keeps it normal. The battery's if unset.",
        minimum=0,
        maximum=10**5,
    )

    @property
    def outcome_count(self) -> int:
        return _BATTERIES[self.battery].outcomes if self.outcomes is None else self.outcomes


def size(parameters: Parameters) -> Size:
    """For berlcr, whose terms have patterns of their own, the random entries are the expected number."""
    rows, columns, _ = _BATTERIES[parameters.battery]
    count, outcomes = parameters.variables, parameters.outcome_count
    share = {"trier-v": 0, "trier-d": _RANDOM_DENSITY, "berlcr": 1 - (1 - _RANDOM_DENSITY) ** count}[
        parameters.battery
    ]
    coefficients = round(share * columns * count)
    most_coefficients = count * columns if parameters.battery == "berlcr" else coefficients
    return Size(
        columns=(columns, 2 * count),
        integer_columns=(0, 0),
        rows=(rows, count),
        nonzeros=(rows + count) * per_row(columns, _DENSITY) + 4 * count + most_coefficients,
        random_entries=count + coefficients,
        scenarios=outcomes**count if outcomes else None,
        stored_values=count * outcomes + (count + coefficients) * count * max(outcomes, 1) // 4 * bool(share),
    )


def _recourse(draft: Draft, rng: np.random.Generator, rows: Ints) -> None:
    """W = [B, -C], whose columns are diagonally dominant: then W y = z has a solution y >= 0 for every z."""
    count = len(rows)
    for name, sign, costs in (("make_up", 1, (10, 30)), ("dispose", -1, (2, 8))):
        y = draft.columns(name, count, stage=1, cost=rng.uniform(*costs, count).round(3))
        draft.put(rows, y, sign * rng.uniform(1, 2, count).round(3))
        if count > 1:
            others = (np.arange(count) + rng.integers(1, count, count)) % count
            draft.put(rows[others], y, (rng.choice([-1, 1], count) * rng.uniform(0.2, 0.8, count)).round(3))


def _technology_terms(
    parameters: Parameters, rng: np.random.Generator, columns: int
) -> tuple[Ints, sparse.coo_array]:
    """The random cells of T, numbered row by row, and what each variable adds to each of them."""
    count = parameters.variables

    def pattern() -> Ints:
        places = SparseRows.draw(rng, count, columns, _RANDOM_DENSITY).columns
        return (np.arange(count)[:, None] * columns + places).ravel()

    patterns = [pattern() for _ in range(count)] if parameters.battery == "berlcr" else [pattern()] * count
    cells, places = np.unique(np.concatenate(patterns), return_inverse=True)
    factors = rng.uniform(-1, 1, len(places)) * SPREAD / np.sqrt(count)
    variables = np.repeat(np.arange(count), len(patterns[0]))
    return cells, sparse.coo_array((factors.round(6), (places, variables)), shape=(len(cells), count))


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    rows, columns, _ = _BATTERIES[parameters.battery]
    count, outcomes = parameters.variables, parameters.outcome_count
    draft = Draft()
    x, point = first_stage(draft, rng, rows, columns, _DENSITY)
    technology = SparseRows.draw(rng, count, columns, _DENSITY)
    targets = draft.rows("target", count, stage=1, kind="E")
    technology.put(draft, targets, x)
    _recourse(draft, rng, targets)
    means = technology.times(point)
    draft.random(rows=targets)
    if parameters.battery == "trier-v":
        distribution = IndependentBlocks.direct(normal_blocks(means, SPREAD * means, outcomes))
    else:
        cells, terms = _technology_terms(parameters, rng, columns)
        draft.random(rows=targets[cells // columns], columns=x[cells % columns])
        mean_technology = np.zeros((count, columns))
        np.put_along_axis(mean_technology, technology.columns, technology.values, axis=1)
        directions = rng.normal(size=(count, count))
        rhs_terms = (SPREAD * means / np.linalg.norm(directions, axis=1))[:, None] * directions
        distribution = IndependentBlocks(
            normal_blocks(np.zeros(count), np.ones(count), outcomes),
            np.concatenate([means, mean_technology.ravel()[cells]]),
            sparse.csr_array(sparse.vstack([sparse.coo_array(rhs_terms.round(6)), terms])),
        )
    return draft.problem(f"{parameters.battery}_{count}_{outcomes}", distribution)


FAMILY = Family(
    "complete-recourse",
    "Random LPs with complete recourse and few independent variables.",
    Parameters,
    size,
    build,
)
