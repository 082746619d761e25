"""The simple recourse batteries SR1D and Trier-G, after Kall and Mayer 2006, section 7."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.families.random_programs import SPREAD, SparseRows, first_stage, normal_blocks, per_row
from solverapp.core.model.blocks import IndependentBlocks
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem


class _Battery(NamedTuple):
    rows: int
    columns: int
    variables: int
    density: float


_BATTERIES = {"sr1d": _Battery(200, 400, 90, 0.02), "trier-g": _Battery(200, 500, 300, 0.03)}


@dataclass(frozen=True)
class Parameters:
    battery: str = option("sr1d", "The battery whose sizes fill in what is unset.", choices=tuple(_BATTERIES))
    variables: int | None = option(None, "Independent random right-hand sides.", minimum=1, maximum=10**5)
    outcomes: int = option(10, "Outcomes of each variable; 0 keeps it normal.", minimum=0, maximum=10**5)
    integer: bool = option(False, "Shortage and surplus come in whole units.")
    rows: int | None = option(None, "First-stage rows.", minimum=0, maximum=10**5)
    columns: int | None = option(None, "First-stage columns.", minimum=1, maximum=10**5)
    tiers: int = option(1, "Tiers of shortage and of surplus, at rising prices.", minimum=1, maximum=100)

    def __post_init__(self) -> None:
        if self.integer and self.tiers > 1:
            raise InputError("tiers are continuous, so set either `integer` or `tiers`")

    @property
    def shape(self) -> _Battery:
        usual = _BATTERIES[self.battery]
        columns = self.columns or usual.columns
        rows = usual.rows * columns // usual.columns if self.rows is None else self.rows
        return _Battery(rows, columns, self.variables or usual.variables, usual.density)


def size(parameters: Parameters) -> Size:
    rows, columns, count, density = parameters.shape
    targets = count * (2 if parameters.integer else 1)
    return Size(
        columns=(columns, 2 * count * parameters.tiers),
        integer_columns=(0, 2 * count * parameters.integer),
        rows=(rows, targets),
        nonzeros=(rows + targets) * per_row(columns, density) + 2 * count * parameters.tiers,
        random_entries=targets,
        scenarios=parameters.outcomes**count if parameters.outcomes else None,
        stored_values=count * parameters.outcomes,
    )


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    rows, columns, count, density = parameters.shape
    draft = Draft()
    x, point = first_stage(draft, rng, rows, columns, density)
    technology = SparseRows.draw(rng, count, columns, density)
    means, tiers = technology.times(point), np.arange(parameters.tiers)[:, None]
    # Each tier but the last is half a standard deviation wide, and each adds half the first's price.
    widths = np.where(tiers < parameters.tiers - 1, np.abs(SPREAD * means / 2).round(3), np.inf)
    own = 0 if parameters.tiers == 1 else slice(None)
    shortage, surplus = (
        draft.columns(
            name,
            *((count,) if parameters.tiers == 1 else (parameters.tiers, count)),
            stage=1,
            cost=(rng.uniform(*costs, count).round(3) * (1 + tiers / 2))[own],
            upper=widths[own],
            integer=parameters.integer,
        )
        for name, costs in (("shortage", (10, 30)), ("surplus", (2, 8)))
    )
    # Whole units cannot meet a target exactly, so each side then has a row of its own.
    sides = (("at_least", "G"), ("at_most", "L")) if parameters.integer else (("target", "E"),)
    targets = [draft.rows(name, count, stage=1, kind=kind) for name, kind in sides]
    draft.put(targets[0], shortage)
    draft.put(targets[-1], surplus, -1)
    for side in targets:
        technology.put(draft, side, x)
        draft.random(rows=side)
    distribution = IndependentBlocks(
        normal_blocks(means, SPREAD * means, parameters.outcomes),
        np.zeros(count * len(targets)),
        sparse.csr_array(sparse.vstack([sparse.identity(count)] * len(targets))),
    )
    return draft.problem(f"{parameters.battery}_{count}_{parameters.outcomes}", distribution)


FAMILY = Family(
    "simple-recourse",
    "Random LPs that pay for shortage and surplus, with many variables.",
    Parameters,
    size,
    build,
)
