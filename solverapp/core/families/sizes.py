"""Product substitution (SIZES), after Parija, Ahmed and King 2002, section 3."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem

_SETUP_COST = 450
_CUTTING_COST = 8
_HIGHEST_DEMAND = 1.5


@dataclass(frozen=True)
class Parameters:
    sizes: int = option(10, "Sizes of the product; a larger one can be cut down.", minimum=1, maximum=10**4)
    scenarios: int = option(3, "Levels of demand in the second period.", minimum=1, maximum=10**8)


def size(parameters: Parameters) -> Size:
    count = parameters.sizes
    pairs = count * (count + 1) // 2
    return Size(
        columns=(2 * count + pairs,) * 2,
        integer_columns=(count,) * 2,
        rows=(3 * count + 1,) * 2,
        nonzeros=9 * count + 5 * pairs,
        random_entries=count,
        scenarios=parameters.scenarios,
    )


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    count = parameters.sizes
    demand = 2.5 * rng.integers(1, 11, count)
    unit_cost = 750 + np.cumsum(rng.integers(8, 13, count))
    capacity = np.ceil(_HIGHEST_DEMAND * demand.sum())
    larger, smaller = np.tril_indices(count)
    pairs = [f"{source + 1}_{target + 1}" for source, target in zip(larger, smaller, strict=True)]
    draft = Draft()
    so_far = []
    for stage in (0, 1):
        period = stage + 1
        setup = draft.binaries(f"setup{period}", count, stage=stage, cost=_SETUP_COST)
        make = draft.columns(f"make{period}", count, stage=stage, cost=unit_cost)
        use = draft.columns(f"use{period}", pairs, stage=stage, cost=_CUTTING_COST * (larger > smaller))
        so_far.append((make, use))
        met = draft.rows(f"demand{period}", count, stage=stage, kind="G", rhs=demand)
        draft.put(met[smaller], use)
        ready = draft.rows(f"ready{period}", count, stage=stage, kind="L")
        draft.put(ready, make)
        draft.put(ready, setup, -capacity)
        stock = draft.rows(f"stock{period}", count, stage=stage, kind="L")
        for made, used in so_far:
            draft.put(stock, made, -1)
            draft.put(stock[larger], used)
        draft.put(draft.rows(f"capacity{period}", stage=stage, kind="L", rhs=capacity), make)
    # One level from each equal slice of the range, so that few scenarios still span it.
    slices = (np.arange(parameters.scenarios) + rng.random(parameters.scenarios)) / parameters.scenarios
    draft.random(np.outer(_HIGHEST_DEMAND - 1 + slices, demand).round(4), rows=met)
    return draft.problem(f"sizes_{count}_{parameters.scenarios}", draft.tree())


FAMILY = Family(
    "sizes",
    "Product sizes: set up and make sizes in two periods, cutting down as needed.",
    Parameters,
    size,
    build,
)
