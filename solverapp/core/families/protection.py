"""Relief over roads that may fail, where protecting a road changes the probability that it does.

The first stage protects roads within a budget and stocks a depot at the end of each. The second ships along
the roads that are left, and pays for unmet demand. A scenario is a set of surviving roads.
"""

from dataclasses import dataclass

import numpy as np

from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.model.builder_choices import decision_dependent
from solverapp.core.model.dependence import all_choices
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem


@dataclass(frozen=True)
class Parameters:
    roads: int = option(
        6, "Roads, each from a depot of its own, that may be protected.", minimum=1, maximum=10
    )
    towns: int = option(4, "Towns with a demand.", minimum=1, maximum=1000)
    budget: float = option(0.7, "The budget, as a share of the cost of protecting all.", minimum=0, maximum=1)


def size(parameters: Parameters) -> Size:
    roads, towns = parameters.roads, parameters.towns
    return Size(
        columns=(2 * roads, (roads + 1) * towns),
        integer_columns=(roads, 0),
        rows=(1, 2 * roads + towns),
        nonzeros=2 * roads + 3 * roads * towns + towns,
        random_entries=roads,
        scenarios=2**roads,
        stored_values=4**roads,
    )


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    roads, towns = parameters.roads, parameters.towns
    demands = rng.integers(20, 61, towns)
    capacities = (rng.uniform(1, 2, roads) * demands.sum() / roads).round()
    prices = (rng.uniform(1, 6, roads) * capacities).round()
    plain, protected = rng.uniform(0.5, 0.8, roads).round(2), rng.uniform(0.9, 0.98, roads).round(2)
    survives = all_choices(roads)

    draft = Draft()
    protect = draft.binaries("protect", roads, stage=0, cost=prices)
    stock = draft.columns("stock", roads, stage=0, cost=rng.uniform(1, 2, roads).round(2))
    ship = draft.columns("ship", roads, towns, stage=1, cost=rng.uniform(1, 4, (roads, towns)).round(2))
    unmet = draft.columns("unmet", towns, stage=1, cost=rng.integers(20, 41, towns))
    draft.put(draft.rows("budget", stage=0, kind="L", rhs=parameters.budget * prices.sum()), protect, prices)
    stocked, road = (draft.rows(name, roads, stage=1, kind="L") for name in ("stocked", "road"))
    draft.put(stocked[:, None], ship)
    draft.put(stocked, stock, -1)
    draft.put(road[:, None], ship)
    draft.random(survives * capacities, rows=road)
    demand = draft.rows("demand", towns, stage=1, kind="G", rhs=demands)
    draft.put(demand, ship)
    draft.put(demand, unmet)

    def probabilities(choice: tuple[int, ...]) -> np.ndarray:
        chances = np.where(choice, protected, plain)
        return np.where(survives, chances, 1 - chances).prod(axis=1)

    problem = draft.problem(f"protection_{roads}_{towns}", draft.tree())
    return decision_dependent(problem, [problem.core.column_names[at] for at in protect], probabilities)


FAMILY = Family(
    "protection",
    "Relief over roads whose chances of surviving depend on which of them are protected.",
    Parameters,
    size,
    build,
)
